import { byPredicates, from, type SinkOptions, type WriteOptions } from '@rowferry/core';
import { connect } from './connect.js';
import { createDatabase, type Kind, kinds, type TestDatabase } from './databases.js';

/** Every kind of target, with one partition and with several. */
export const layouts = kinds.flatMap((kind) => [1, 3].map((partitions): [Kind, number] => [kind, partitions]));

export async function databaseWith(kind: Kind, sql: string): Promise<TestDatabase> {
  const db = await createDatabase(kind);
  await db.exec(sql);
  return db;
}

/** A result on one line, as `1,a 2,NULL`. */
export async function show(db: Pick<TestDatabase, 'rows'>, sql = 'SELECT * FROM t ORDER BY 1, 2'): Promise<string> {
  return (await db.rows(sql)).map((row) => row.map((cell) => cell ?? 'NULL').join()).join(' ');
}

/**
 * Writes rows to the table `t` from a SQLite source that is dealt into `partitions`. `columns` declares that source,
 * and `rows` is a list of tuples, a SELECT, or empty.
 */
export async function send(
  target: { kind: Kind; url: string },
  partitions: number,
  [columns, rows]: readonly [columns: string, rows: string],
  sink: SinkOptions,
  options?: WriteOptions,
) {
  const fill = rows && `INSERT INTO source ${rows.startsWith('(') ? 'VALUES' : ''} ${rows}`;
  const source = await databaseWith('sqlite', `CREATE TABLE source (${columns}); ${fill}`);
  const shares = Array.from({ length: partitions }, (_, i) => `(rowid - 1) % ${partitions} = ${i}`);
  const partitioner = partitions > 1 ? byPredicates(shares) : undefined;
  return from(connect(source).source({ table: 'source', partitioner })).to(
    connect(target).sink({ table: 't', ...sink }),
    options,
  );
}

/** A trigger on `t` that runs a statement after each inserted row. */
export function afterInsert(kind: Kind, statement: string): string {
  if (kind !== 'postgres') return `CREATE TRIGGER noted AFTER INSERT ON t FOR EACH ROW BEGIN ${statement}; END`;
  return `CREATE FUNCTION noted() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${statement}; RETURN NEW; END $$;
    CREATE TRIGGER noted AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION noted()`;
}

/** A primary key that numbers new rows. */
export const COUNTER: Record<Kind, string> = {
  postgres: 'serial PRIMARY KEY',
  mysql: 'int AUTO_INCREMENT PRIMARY KEY',
  sqlite: 'INTEGER PRIMARY KEY AUTOINCREMENT',
};
