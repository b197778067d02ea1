import { createHash, randomBytes } from 'node:crypto';
import type { Partition, QueryResult } from '../../contracts/index.js';
import {
  asciiJson,
  isRowferryError,
  type Reject,
  type RowCounts,
  RowferryError,
  type TableName,
} from '../../model/index.js';
import { chunks } from '../../runtime/chunks.js';
import { AlreadyCommitted } from '../../runtime/commit-once.js';
import { requireFormat } from '../../runtime/stored-format.js';
import { OWN_PREFIX } from '../catalog/table-name.js';
import type { Session } from '../connection/session.js';
import type { WritePool } from '../connection/write-pool.js';
import { typeToCreate } from '../dialect/type-table.js';
import { publishing } from './publishing.js';

const FORMAT = 1;
const REJECTS_PER_GROUP = 200;
const ENTRIES_PER_INSERT = 100;

/** How a run writes. It is stored as the ledger's first entry, so its members keep their names. */
export interface WriteStrategy {
  readonly job: string;
  readonly partitions: readonly Partition[];
  /** The run creates the table. */
  readonly fresh: boolean;
  /** Partitions go into a staging table, whose rows one transaction then moves. */
  readonly staged: boolean;
  /** Partitions go into the target itself, and show as each commits. */
  readonly direct: boolean;
  /** Drops the user-defined types that were created for the new table. */
  readonly undo: readonly string[];
  /** A publication takes in the schema, so the ledger is hidden from it, and a new table is not logged until it is named. */
  readonly hidden?: true;
}

export interface LedgerEntries {
  readonly strategy: WriteStrategy;
  readonly done: Map<number, RowCounts>;
  /** The staged rows have been moved. */
  readonly applied: RowCounts | undefined;
  /** Moving them has begun, into a table that cannot roll back. */
  readonly applying: boolean;
  /** The entries that have no counts. */
  readonly notes: ReadonlySet<string>;
}

/** The start of the names of all working tables for a target, which is also the name of its lock. */
export function workPrefix(target: TableName): string {
  return `${OWN_PREFIX}${createHash('sha256').update(target.name).digest('hex').slice(0, 16)}_`;
}

/**
 * One run's working tables in the target database. The ledger among them has an entry for each step that the run has
 * committed, written in that step's own transaction. No two runs share a table, so neither can damage the other's.
 */
export class Ledger {
  readonly table: TableName;
  readonly stage: TableName;
  /** The new table, until it is renamed. */
  readonly fresh: TableName;
  /** The index that catches a repeated key while the new table still lacks its primary key. */
  readonly keyIndex: TableName;
  /** It is unlogged and has a backup. Unknown for the ledger of another run, until that is read. */
  private hidden: boolean | undefined;
  private strategy: WriteStrategy | undefined;

  constructor(
    target: TableName,
    readonly run: string = randomBytes(6).toString('hex'),
  ) {
    const named = (role: string): TableName => ({ schema: target.schema, name: `${workPrefix(target)}${run}_${role}` });
    [this.table, this.stage, this.fresh, this.keyIndex] = ['ledger', 'stage', 'new', 'new_key'].map(named);
  }

  /** The runs that have left working tables for a target, each with the names of those tables. */
  static async leftovers(session: Session, target: TableName): Promise<Map<string, string[]>> {
    return Ledger.among(await session.call((it) => it.listTables(target.schema, workPrefix(target))), target);
  }

  /** The same, from a list of the schema's tables. */
  static among(tables: readonly TableName[], target: TableName): Map<string, string[]> {
    const prefix = workPrefix(target);
    const runs = new Map<string, string[]>();
    for (const { name } of tables.filter((table) => table.name.startsWith(prefix))) {
      const run = name.slice(prefix.length).split('_')[0] as string;
      runs.set(run, [...(runs.get(run) ?? []), name]);
    }
    return runs;
  }

  /** Comes before a run's first use of its ledger. */
  follow(strategy: WriteStrategy): this {
    this.strategy = strategy;
    this.hidden = strategy.hidden === true;
    return this;
  }

  /** Comes after the other working tables, so that a ledger without them means that they were published. */
  async create(session: Session, strategy: WriteStrategy): Promise<void> {
    const { dialect } = session;
    const [name, text] = [{ kind: 'text', length: 64 } as const, { kind: 'text' } as const].map((type) =>
      typeToCreate(dialect.types, type),
    );
    await session.send(
      dialect.createTable(session.table(this.table), `entry ${name} NOT NULL PRIMARY KEY, detail ${text}`, 'ledger'),
    );
    if (this.hidden) await publishing(session, (it) => it.hide(this.table));
    await this.send(session, this.addSql(session, 'run', asciiJson({ format: FORMAT, ...strategy })));
    await this.backUp(session);
  }

  /**
   * Makes a hidden ledger outlast a crash as this transaction leaves it. That is for steps whose rows do: the entries of
   * the others have to vanish with their rows.
   */
  private async backUp(session: Session): Promise<void> {
    if (this.hidden) await publishing(session, (it) => it.backUpOnCommit(this.table));
  }

  /** The ledger goes first, for the same reason. */
  async drop(session: Session, others: readonly TableName[] = [this.stage, this.fresh]): Promise<void> {
    if (this.hidden) await publishing(session, (it) => it.dropBackup(this.table));
    for (const table of [this.table, ...others]) await session.send(`DROP TABLE IF EXISTS ${session.table(table)}`);
  }

  /** As `Session.together`, for steps that use the ledger. A hidden one may have to be restored first, so they take turns. */
  async together(session: Session, ...steps: (() => unknown)[]): Promise<void> {
    if (this.hidden === false) await session.together(...steps);
    else for (const step of steps) await step();
  }

  /** Undefined if the run died before it wrote anything. */
  async read(session: Session): Promise<LedgerEntries | undefined> {
    this.hidden ??= (await publishing(session, (it) => it.describeOwn(this.table)))?.hidden;
    const { rows } = await this.query(
      session,
      `SELECT entry, detail FROM ${session.table(this.table)} WHERE entry NOT LIKE 'rejects %'`,
    );
    const entries = new Map(rows.map(([entry, detail]) => [entry as string, JSON.parse(detail ?? 'null')]));
    const strategy = entries.get('run');
    if (!strategy) return undefined;
    const advice = `Finish it with that version, or drop the tables whose names start like ${this.table.name}.`;
    requireFormat(strategy, FORMAT, 'left an unfinished run here', advice);
    const parts = [...entries].filter(([entry]) => entry.startsWith('partition '));
    const done = new Map(
      parts.map(([entry, counts]) => [Number(entry.slice('partition '.length)), counts as RowCounts]),
    );
    return {
      strategy: this.hidden ? { ...strategy, hidden: true } : strategy,
      done,
      applied: entries.get('applied'),
      applying: entries.has('applying'),
      notes: new Set([...entries.keys()].filter((entry) => entries.get(entry) === null)),
    };
  }

  /** As a `CommitMarker`'s. If an earlier attempt is still committing the entry, the primary key makes this wait. */
  async claim(session: Session, entry: string): Promise<true> {
    await this.add(session, entry, 'null').catch((error) => {
      throw isRowferryError(error, 'value') ? new AlreadyCommitted() : error;
    });
    return true;
  }

  /** Finds out by claiming the entry, in a transaction that is always rolled back. */
  async isCommitted(entry: string, transaction: WritePool['cleanup']): Promise<boolean> {
    const unclaimed = new Error();
    const outcome = await transaction(async (session) => {
      await this.claim(session, entry);
      throw unclaimed;
    }).catch((error) => error);
    if (outcome !== unclaimed && !(outcome instanceof AlreadyCommitted)) throw outcome;
    return outcome !== unclaimed;
  }

  /** Waits for any other transaction that has called this: one that renames the new table, say, with its client gone. */
  async awaitOthers(session: Session): Promise<void> {
    await this.send(session, `UPDATE ${session.table(this.table)} SET detail = detail WHERE entry = 'run'`);
  }

  /** Records a step that may be repeated. */
  async note(session: Session, entry: 'emptied' | 'concluded'): Promise<void> {
    await this.send(
      session,
      `DELETE FROM ${session.table(this.table)} WHERE entry = ${session.dialect.literal(entry)}`,
    );
    await this.send(session, this.addSql(session, entry, 'null'));
    await this.backUp(session);
  }

  async has(session: Session, entry: string): Promise<boolean> {
    const sql = `SELECT 1 FROM ${session.table(this.table)} WHERE entry = ${session.dialect.literal(entry)}`;
    return (await this.query(session, sql)).rows.length > 0;
  }

  async complete(session: Session, entry: string, counts: RowCounts): Promise<void> {
    const { literal } = session.dialect;
    await this.send(
      session,
      `UPDATE ${session.table(this.table)} SET detail = ${literal(asciiJson(counts))} WHERE entry = ${literal(entry)}`,
    );
    const { fresh, staged, direct } = this.strategy ?? {};
    if (direct || (!fresh && (!staged || entry === 'applied'))) await this.backUp(session);
  }

  /** Records partitions that commit with another step's entry. */
  async addPartitions(session: Session, partitions: ReadonlyMap<number, RowCounts>): Promise<void> {
    const { literal } = session.dialect;
    for (const some of chunks([...partitions], ENTRIES_PER_INSERT)) {
      const rows = some.map(([number, counts]) => `(${literal(`partition ${number}`)}, ${literal(asciiJson(counts))})`);
      await this.query(session, `INSERT INTO ${session.table(this.table)} (entry, detail) VALUES ${rows.join(', ')}`);
    }
  }

  async counts(session: Session, entry: string): Promise<RowCounts> {
    return JSON.parse(await this.detail(session, entry));
  }

  /** Stores rejects with the step that set them aside. `first` is how many that step has stored before. */
  async addRejects(session: Session, step: number, first: number, rejects: readonly Reject[]): Promise<void> {
    const pad = (number: number): string => String(number).padStart(12, '0');
    // A row may have been rejected for being larger than a statement can be. Quoting at most doubles a piece.
    const size = Math.floor(session.dialect.maxStatementBytes / 3);
    for (let at = 0; at < rejects.length; at += REJECTS_PER_GROUP) {
      const text = asciiJson(rejects.slice(at, at + REJECTS_PER_GROUP));
      for (let piece = 0; piece * size < text.length; piece++) {
        const entry = `rejects ${pad(step)} ${pad(first + at)}+${pad(piece)}`;
        await this.add(session, entry, text.slice(piece * size, (piece + 1) * size));
      }
    }
  }

  /** All rejects in order, read a group at a time. */
  async *rejects(pool: WritePool): AsyncGenerator<Reject> {
    const { rows } = await pool.cleanup((session) =>
      this.query(session, `SELECT entry FROM ${session.table(this.table)} WHERE entry LIKE 'rejects %'`),
    );
    const groups: string[][] = [];
    for (const entry of rows.map(([name]) => name as string).sort()) {
      if (/\+0+$/.test(entry)) groups.push([]);
      groups.at(-1)?.push(entry);
    }
    for (const pieces of groups) {
      yield* await pool.cleanup(async (session): Promise<Reject[]> => {
        let text = '';
        for (const entry of pieces) text += await this.detail(session, entry);
        return JSON.parse(text);
      });
    }
  }

  private async query(session: Session, sql: string): Promise<QueryResult> {
    if (this.hidden) await publishing(session, (it) => it.restore(this.table));
    return session.query(sql);
  }

  private async send(session: Session, sql: string): Promise<void> {
    if (this.hidden) await publishing(session, (it) => it.restore(this.table));
    await session.send(sql);
  }

  private async detail(session: Session, entry: string): Promise<string> {
    const sql = `SELECT detail FROM ${session.table(this.table)} WHERE entry = ${session.dialect.literal(entry)}`;
    const detail = (await this.query(session, sql)).rows[0]?.[0];
    if (typeof detail === 'string') return detail;
    throw new RowferryError('database', `The entry "${entry}" is gone from ${this.table.name}.`);
  }

  private async add(session: Session, entry: string, detail: string): Promise<void> {
    await this.query(session, this.addSql(session, entry, detail));
  }

  private addSql(session: Session, entry: string, detail: string): string {
    const { literal } = session.dialect;
    return `INSERT INTO ${session.table(this.table)} (entry, detail) VALUES (${literal(entry)}, ${literal(detail)})`;
  }
}
