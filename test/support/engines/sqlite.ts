import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import type { Engine, Session } from './engine.js';

export async function sqliteEngine(): Promise<Engine> {
  const root = mkdtempSync(join(tmpdir(), 'rowferry-sqlite-'));
  return {
    async create(name) {
      // A folder each, so that the journal goes with the database.
      mkdirSync(join(root, name));
      const path = join(root, name, `${name}.db`);
      return { url: `sqlite:${path}`, path };
    },
    connect: async ({ path }) => connect(path!),
    drop: async (name) => rmSync(join(root, name), { recursive: true, force: true }),
    quote: (identifier) => `"${identifier.replaceAll('"', '""')}"`,
    tablesQuery: "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT GLOB 'sqlite_*'",
    close: async () => rmSync(root, { recursive: true, force: true }),
  };
}

function connect(path: string): Session {
  const database = new Database(path).defaultSafeIntegers();
  database.pragma('synchronous = OFF');
  return {
    async exec(sql) {
      database.exec(sql);
    },
    async rows(sql) {
      return (database.prepare(sql).raw().all() as unknown[][]).map((row) => row.map(asText));
    },
    async close() {
      database.close();
    },
  };
}

/** A REAL keeps SQLite's `1.0` and `Inf`, but has every digit, which SQLite's own text may not. */
function asText(cell: unknown): string | null {
  if (cell === null) return null;
  if (Buffer.isBuffer(cell)) return cell.toString('hex');
  if (typeof cell === 'number')
    return String(cell)
      .replace(/^-?\d+$/, '$&.0')
      .replace('Infinity', 'Inf');
  return String(cell);
}
