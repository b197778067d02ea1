import type { Dialect, NewTable, TableColumn } from '@rowferry/core/connector';

/** Only a key declared INTEGER is the rowid, which needs no index of its own and numbers new rows. */
export function adjustTable({ quote }: Dialect, { columns, key }: NewTable): NewTable {
  const typed = columns.map(({ column, sql }) => {
    if (key.length !== 1 || key[0] !== column.name || column.native?.dialect === 'sqlite') return { column, sql };
    // No id of an unsigned counter is greater than its position.
    const fits = column.autoIncrement && BigInt(column.counter?.next ?? 0) <= 2n ** 63n;
    const rowid = /^(?:SMALL|BIG)?INT$/.test(sql) || fits;
    return rowid ? { column, sql: 'INTEGER' } : { column: { ...column, autoIncrement: false }, sql };
  });
  const parts = key.map((name) => {
    const { column, sql } = typed.find((entry) => entry.column.name === name) as NewTable['columns'][number];
    if (column.autoIncrement && column.counter) return `${quote(name)} AUTOINCREMENT`;
    // The source's key may ignore case where its column does not.
    const { stageType = sql, native } = column as TableColumn;
    const collation =
      native?.dialect === 'sqlite' && stageType !== sql ? / COLLATE .*/.exec(stageType)?.[0] : undefined;
    return quote(name) + (collation ?? '');
  });
  return { columns: typed, key, keyClause: key.length > 0 ? `PRIMARY KEY (${parts.join(', ')})` : undefined };
}
