import { createHash } from 'node:crypto';
import type { Database } from './databases/database.js';
import { outputOf, runScript } from './script.js';
import type { Table } from './tables/table.js';

/** What a table holds, according to its database's own client. */
export interface Fingerprint {
  rows: number;
  /** Over every column of every row. */
  checksum: string;
  primaryKey: string;
}

export async function fingerprint(database: Database, table: Table, where = 'true'): Promise<Fingerprint> {
  const hash = createHash('sha256');
  await runScript(database.print(table, where), (chunk) => hash.update(chunk));
  return {
    rows: Number(await outputOf(database.sql(`SELECT count(*) FROM ${table.name} WHERE ${where}`))),
    checksum: hash.digest('hex'),
    primaryKey: await outputOf(database.printPrimaryKey(table)),
  };
}

export async function check(database: Database, table: Table, expected: Fingerprint): Promise<void> {
  const found = await fingerprint(database, table);
  for (const part of ['rows', 'primaryKey', 'checksum'] as const) {
    if (found[part] !== expected[part]) {
      throw new Error(`wrong result: ${part} is '${found[part]}', and should be '${expected[part]}'`);
    }
  }
}
