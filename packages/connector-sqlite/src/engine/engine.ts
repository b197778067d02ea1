// All that touches better-sqlite3 is in this folder. It imports only types from core, so that a thread starts quickly.
// What goes in and out is plain data.

import { rmSync } from 'node:fs';
import type { Cell, QueryResult } from '@rowferry/core/connector';
import type Database from 'better-sqlite3';
import type { Host } from './host.js';
import { Inserter, type InsertPlan } from './insert.js';
import { instant } from './instant.js';
import type { Lines } from './line-writer.js';
import { tryFileLock } from './lock.js';
import { type OpenOptions, openDatabase } from './open.js';
import { type ReadPlan, readLines } from './read.js';
import { requireSuitableDriver } from './version.js';

/** Values whose type SQL cannot tell, each with the place of its column. */
export interface Undecided {
  places: number[];
  texts: string[];
}

const UNDECIDED_CHARACTERS = 1 << 16;

/** One open file. Every method blocks. */
export class Engine {
  readonly #db: Database.Database;
  readonly #host: Host;
  readonly #inserter: Inserter;
  readonly #unlocks: (() => void)[] = [];

  constructor(host: Host, path: string, options: OpenOptions) {
    requireSuitableDriver();
    this.#host = host;
    this.#db = openDatabase(path, options);
    this.#inserter = new Inserter(this.#db);
    this.#db.function('rowferry_instant', { deterministic: true }, instant);
    // Without legacy_alter_table, a broken view anywhere in the file would keep a table from being renamed.
    this.exec('PRAGMA foreign_keys = ON; PRAGMA legacy_alter_table = ON');
    // A reader seldom comes back to a page. The driver's default is four times this.
    if (options.readonly) this.exec('PRAGMA cache_size = -4000');
  }

  exec(sql: string): void {
    this.#db.exec(sql);
  }

  query(sql: string, parameters: readonly Cell[]): QueryResult {
    const statement = this.#db.prepare(sql);
    if (!statement.reader) return { rows: [], affected: statement.run(parameters).changes };
    const rows = statement.raw().safeIntegers().all(parameters) as unknown[][];
    return { rows: rows.map((row) => row.map((cell) => (cell === null ? null : String(cell)))), affected: 0 };
  }

  all(sql: string, parameters: unknown[]): unknown[] {
    return this.#db.prepare(sql).all(parameters);
  }

  /** Prepares a statement without running it. Gives its columns if it only reads. */
  describe(sql: string): Database.ColumnDefinition[] | undefined {
    const statement = this.#db.prepare(sql);
    return statement.reader && statement.readonly ? statement.columns() : undefined;
  }

  /**
   * Gives the one row of an aggregate, which may call `rowferry_alive()` so that it can be cancelled, and
   * `rowferry_doubt(place, text)` to have a value sent to the host.
   */
  scan(sql: string): unknown[] {
    let undecided: Undecided = { places: [], texts: [] };
    let characters = 0;
    this.#db.function('rowferry_alive', () => this.#host.check());
    this.#db.function('rowferry_doubt', (place: number, text: string) => {
      undecided.places.push(place);
      undecided.texts.push(text);
      characters += text.length + 8;
      if (characters < UNDECIDED_CHARACTERS) return;
      this.#host.send(undecided);
      [undecided, characters] = [{ places: [], texts: [] }, 0];
    });
    const row = this.#db.prepare(sql).raw().get() as unknown[];
    if (characters > 0) this.#host.send(undecided);
    return row;
  }

  read(plan: ReadPlan): Generator<Lines> {
    return readLines(this.#db, plan, this.#host);
  }

  load(plan: InsertPlan, text: Uint8Array): number {
    return this.#inserter.load(plan, Buffer.from(text.buffer, text.byteOffset, text.length));
  }

  /** Replaces the text of a table's definition, in the steps that SQLite's manual gives. */
  redefine(table: string, sql: string): void {
    const db = this.#db;
    const version = Number(db.pragma('schema_version', { simple: true }));
    db.unsafeMode(true);
    try {
      db.pragma('writable_schema = ON');
      db.prepare("UPDATE sqlite_schema SET sql = ? WHERE type = 'table' AND name = ?").run(sql, table);
      db.pragma(`schema_version = ${version + 1}`);
    } finally {
      db.pragma('writable_schema = RESET');
      db.unsafeMode(false);
    }
  }

  tryLock(path: string): boolean {
    const unlock = tryFileLock(path);
    if (unlock) this.#unlocks.push(unlock);
    return unlock !== undefined;
  }

  /** Rolls back and closes. Says whether it removed the file. */
  close(removeIfEmpty: boolean): boolean {
    const db = this.#db;
    let remove = false;
    try {
      if (db.inTransaction) db.exec('ROLLBACK');
      remove =
        removeIfEmpty && db.prepare("SELECT 1 FROM sqlite_schema WHERE name <> 'sqlite_sequence'").get() === undefined;
    } finally {
      db.close();
      if (remove) rmSync(db.name, { force: true });
      for (const unlock of this.#unlocks) unlock();
    }
    return remove;
  }
}
