import { createHash, randomBytes } from 'node:crypto';
import type { Partition } from '../../contracts/partitioner.js';
import { typeToCreate } from '../../contracts/sql/type-table.js';
import type { Reject, RowCounts } from '../../model/counts.js';
import { isRowferryError, RowferryError } from '../../model/error.js';
import type { TableName } from '../../model/schema/types.js';
import { asciiJson } from '../../model/value/ascii-json.js';
import { OWN_PREFIX } from '../catalog/table-name.js';
import type { Session } from '../connection/session.js';

const FORMAT = 1;
const REJECTS_PER_GROUP = 200;

/** How a run writes. It is the ledger's first entry. */
export interface Layout {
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
}

export interface Entries {
  readonly layout: Layout;
  readonly done: Map<number, RowCounts>;
  /** The staged rows have been moved. */
  readonly applied: RowCounts | undefined;
  /** Moving them has begun, into a table that cannot roll back. */
  readonly applying: boolean;
}

/** Someone has committed this entry already. */
export class Taken extends Error {}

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

  constructor(
    target: TableName,
    readonly run: string = randomBytes(6).toString('hex'),
  ) {
    const named = (role: string): TableName => ({ schema: target.schema, name: `${workPrefix(target)}${run}_${role}` });
    [this.table, this.stage, this.fresh] = [named('ledger'), named('stage'), named('new')];
  }

  /** The runs that have left working tables for a target, each with the names of those tables. */
  static async leftovers(session: Session, target: TableName): Promise<Map<string, string[]>> {
    const prefix = workPrefix(target);
    const runs = new Map<string, string[]>();
    for (const { name } of await session.call((connection) => connection.listTables(target.schema, prefix))) {
      const run = name.slice(prefix.length).split('_')[0] as string;
      runs.set(run, [...(runs.get(run) ?? []), name]);
    }
    return runs;
  }

  /** Comes after the other working tables, so that a ledger without them means that they were published. */
  async create(session: Session, layout: Layout): Promise<void> {
    const { dialect } = session;
    const [name, text] = [{ kind: 'text', length: 64 } as const, { kind: 'text' } as const].map((type) =>
      typeToCreate(dialect.types, type),
    );
    await session.query(
      dialect.createTable(session.table(this.table), `entry ${name} NOT NULL PRIMARY KEY, detail ${text}`, 'ledger'),
    );
    await this.add(session, 'run', asciiJson({ format: FORMAT, ...layout }));
  }

  /** The ledger goes first, for the same reason. */
  async drop(session: Session): Promise<void> {
    for (const table of [this.table, this.stage, this.fresh])
      await session.query(`DROP TABLE IF EXISTS ${session.table(table)}`);
  }

  /** Undefined if the run died before it wrote anything. */
  async read(session: Session): Promise<Entries | undefined> {
    const { rows } = await session.query(
      `SELECT entry, detail FROM ${session.table(this.table)} WHERE entry NOT LIKE 'rejects %'`,
    );
    const entries = new Map(rows.map(([entry, detail]) => [entry as string, JSON.parse(detail ?? 'null')]));
    const layout = entries.get('run');
    if (!layout) return undefined;
    if (layout.format !== FORMAT) {
      const advice = `Finish it with that version, or drop the tables whose names start like ${this.table.name}.`;
      throw new RowferryError(
        'resume',
        `A newer rowferry left an unfinished run here (format ${layout.format}). ${advice}`,
      );
    }
    const parts = [...entries].filter(([entry]) => entry.startsWith('partition '));
    const done = new Map(parts.map(([entry, tally]) => [Number(entry.slice('partition '.length)), tally as RowCounts]));
    return { layout, done, applied: entries.get('applied'), applying: entries.has('applying') };
  }

  /**
   * Reserves an entry for this transaction. If an earlier attempt is still committing the same one, the primary key
   * makes this wait for its outcome.
   */
  async claim(session: Session, entry: string): Promise<void> {
    await this.add(session, entry, 'null').catch((error) => {
      throw isRowferryError(error, 'value') ? new Taken() : error;
    });
  }

  /** Waits for any other transaction that has called this: one that renames the new table, say, with its client gone. */
  async awaitOthers(session: Session): Promise<void> {
    await session.query(`UPDATE ${session.table(this.table)} SET detail = detail WHERE entry = 'run'`);
  }

  async complete(session: Session, entry: string, tally: RowCounts): Promise<void> {
    const { literal } = session.dialect;
    await session.query(
      `UPDATE ${session.table(this.table)} SET detail = ${literal(asciiJson(tally))} WHERE entry = ${literal(entry)}`,
    );
  }

  async tally(session: Session, entry: string): Promise<RowCounts> {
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
        await this.add(
          session,
          `rejects ${pad(step)} ${pad(first + at)}+${pad(piece)}`,
          text.slice(piece * size, (piece + 1) * size),
        );
      }
    }
  }

  /** The entries of each group of rejects, in order. */
  async rejectGroups(session: Session): Promise<string[][]> {
    const { rows } = await session.query(`SELECT entry FROM ${session.table(this.table)} WHERE entry LIKE 'rejects %'`);
    const groups: string[][] = [];
    for (const entry of rows.map(([name]) => name as string).sort()) {
      if (/\+0+$/.test(entry)) groups.push([]);
      groups.at(-1)?.push(entry);
    }
    return groups;
  }

  async rejects(session: Session, group: readonly string[]): Promise<Reject[]> {
    let text = '';
    for (const entry of group) text += await this.detail(session, entry);
    return JSON.parse(text);
  }

  private async detail(session: Session, entry: string): Promise<string> {
    return (await session.value(
      `SELECT detail FROM ${session.table(this.table)} WHERE entry = ${session.dialect.literal(entry)}`,
    )) as string;
  }

  private async add(session: Session, entry: string, detail: string): Promise<void> {
    const { literal } = session.dialect;
    await session.query(
      `INSERT INTO ${session.table(this.table)} (entry, detail) VALUES (${literal(entry)}, ${literal(detail)})`,
    );
  }
}
