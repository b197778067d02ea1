import Sqlite from 'better-sqlite3';

/** Compares `orders` in two files by value and storage class. It uses nothing of rowferry, so it shares no fault with it. */
export function compareOrders(originalPath: string, copyPath: string): Record<'equal' | 'original' | 'copy', number> {
  const database = new Sqlite(originalPath, { readonly: true });
  try {
    database.prepare('ATTACH ? AS copy').run(copyPath);
    const columns = database.prepare("SELECT name FROM pragma_table_info('orders', 'main')").pluck().all();
    const same = columns
      .map((name) => `a.${name} IS b.${name} AND typeof(a.${name}) = typeof(b.${name})`)
      .join(' AND ');
    const count = (rows: string): number => database.prepare(`SELECT count(*) FROM ${rows}`).pluck().get() as number;
    return {
      equal: count(`main.orders a WHERE EXISTS (SELECT 1 FROM copy.orders b WHERE b.id = a.id AND ${same})`),
      original: count('main.orders'),
      copy: count('copy.orders'),
    };
  } finally {
    database.close();
  }
}
