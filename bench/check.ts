import { createHash } from 'node:crypto';
import { requireEqual } from './cases/case.js';
import type { Database, Kind } from './databases/database.js';
import { type Format, fileFingerprint } from './files.js';
import type { Fixture } from './fixture.js';
import { outputOf, runScript } from './script.js';
import type { Table } from './tables/table.js';

/** What a table holds, according to its database's own client. */
interface Fingerprint {
  rows: number;
  /** Over every column of every row. */
  checksum: string;
}

async function fingerprint(database: Database, table: Table, where = 'true'): Promise<Fingerprint> {
  const hash = createHash('sha256');
  const [rows] = await Promise.all([
    outputOf(database.sql(`SELECT count(*) FROM ${table.name} WHERE ${where}`)),
    runScript(database.print(table, where), (chunk) => hash.update(chunk)),
  ]);
  return { rows: Number(rows), checksum: hash.digest('hex') };
}

/** Names a cell that differs, if one of the first rows has any. */
async function firstDifference(target: Database, source: Database, table: Table): Promise<string> {
  const [found, expected] = await Promise.all(
    [target, source].map(async (each) => (await outputOf(each.print(table, `${table.key} <= 100`))).split(/[\t\n]/)),
  );
  const at = expected.findIndex((cell, i) => cell !== found[i]);
  if (at < 0) return 'the checksum of the rows differs';
  return `${table.columns[at % table.columns.length].name} has '${found[at]?.slice(0, 40)}' for '${expected[at].slice(0, 40)}'`;
}

/** Compares results with the source in PostgreSQL. Each method throws unless they are equal. */
export class Checker {
  private readonly fixture: Fixture;
  private readonly expected = new Map<number, Fingerprint>();
  private readonly expectedOfFiles = new Map<boolean, string>();
  /** The digests of tables that were compared in full. Another table with one of them need not be. */
  private readonly verified = new Set<string>();

  constructor(fixture: Fixture) {
    this.fixture = fixture;
  }

  async checkTable(kind: Kind, count: number): Promise<void> {
    const { table, rows, sources, targets } = this.fixture;
    const key = await outputOf(targets[kind].printPrimaryKey(table));
    if (key !== table.key) throw new Error(`wrong result: the primary key is '${key}', and should be '${table.key}'`);

    const digest = kind !== 'sqlite' && `${count} ${await outputOf(targets[kind].printDigest(table))}`;
    if (digest && this.verified.has(digest)) return;
    const where = count < rows ? `${table.key} <= ${count}` : undefined;
    const [found, expected] = await Promise.all([
      fingerprint(targets[kind], table),
      this.expected.get(count) ?? fingerprint(sources.postgres, table, where),
    ]);
    this.expected.set(count, expected);
    if (found.rows !== expected.rows) throw new Error(`wrong result: ${found.rows} rows, of ${expected.rows}`);
    if (found.checksum !== expected.checksum)
      throw new Error(`wrong result: ${await firstDifference(targets[kind], sources.postgres, table)}`);
    if (digest) this.verified.add(digest);
  }

  async checkFile(format: Format, path: string, anyScale: boolean): Promise<void> {
    const { table, inputs } = this.fixture;
    const expected = this.expectedOfFiles.get(anyScale) ?? (await fileFingerprint(table, 'csv', inputs.csv, anyScale));
    this.expectedOfFiles.set(anyScale, expected);
    requireEqual(await fileFingerprint(table, format, path, anyScale), expected);
  }
}
