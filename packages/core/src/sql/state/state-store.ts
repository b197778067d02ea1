import { createHash } from 'node:crypto';
import type { StateStore } from '../../contracts/index.js';
import type { Cell, Column, LogicalType, TableName } from '../../model/index.js';
import { escapeCell, splitText, textBatch } from '../../model/index.js';
import { chunks } from '../../runtime/chunks.js';
import { OWN_PREFIX } from '../catalog/table-name.js';
import type { Session } from '../connection/session.js';
import { storeBatch } from '../connection/store-batch.js';
import type { WritePool } from '../connection/write-pool.js';
import { typeToCreate } from '../dialect/type-table.js';
import { publishing } from './publishing.js';

/** Where cursors and the checkpoints of streams are kept. */
export const stateTable = (schema: string | undefined): TableName => ({ schema, name: `${OWN_PREFIX}state` });

const NAMES_PER_STATEMENT = 2000;
/** An entry of this length is always one row. */
const SHORT = 200;
const PIECE_CHARACTERS = 1 << 18;

const column = (name: string, type: LogicalType): Column => ({ name, type, nullable: false });
const COLUMNS = [
  column('job', { kind: 'text', length: 64 }),
  column('entry', { kind: 'text', length: 64 }),
  column('piece', { kind: 'integer', bits: 32 }),
  column('detail', { kind: 'text' }),
];

/** A name of any length and alphabet, as one that every database stores and compares exactly. */
export const shortName = (name: string): string =>
  /^[\w .-]{0,63}\w$/.test(name) ? name : `#${createHash('sha256').update(name).digest('hex').slice(0, 40)}`;

/** One job's entries in a table. A long entry takes several rows, so that none outgrows a statement. */
export class SqlStateStore implements StateStore {
  private readonly job: string;
  private readonly own: string;
  private readonly quoted: string;
  private readonly held = new Set<string>();
  /** Whether the table is hidden from subscribers. It is known from this transaction's first change. */
  private hidden: boolean | undefined;

  static async exists(session: Session, table: TableName): Promise<boolean> {
    return (await session.call((connection) => connection.describeTable(table))) !== undefined;
  }

  /** Creates the table if it is missing, which the caller may have found it to be. Gives whether it is hidden from subscribers. */
  static async create(pool: WritePool, table: TableName, missing = false): Promise<boolean> {
    let known = missing;
    const create = async (session: Session): Promise<boolean> => {
      const needed = known || !(await SqlStateStore.exists(session, table));
      known = false;
      if (needed) {
        const { dialect } = session;
        const body = COLUMNS.map(({ name, type }) => `${name} ${typeToCreate(dialect.types, type)} NOT NULL`);
        await session.send(
          dialect.createTable(session.table(table), `${body.join(', ')}, PRIMARY KEY (job, entry, piece)`, 'ledger'),
        );
      }
      return SqlStateStore.prepare(session, table);
    };
    // Another job may be creating it at the same moment.
    return pool.retried(create).catch(() => pool.retried(create));
  }

  /** Those of these jobs that have entries. */
  static async withEntries(session: Session, table: TableName, jobs: readonly string[]): Promise<Set<string>> {
    const relation = await new SqlStateStore(session, table, '').readable();
    const found = new Set<Cell>();
    for (const some of chunks(jobs, NAMES_PER_STATEMENT)) {
      const names = some.map((job) => session.dialect.literal(shortName(job)));
      const { rows } = await session.query(`SELECT job FROM ${relation} WHERE job IN (${names.join()}) AND piece = 0`);
      for (const [job] of rows) found.add(job);
    }
    return new Set(jobs.filter((job) => found.has(shortName(job))));
  }

  /** Hides the table if a publication would take it in, and reveals it once none would. Gives whether it is hidden. */
  private static async prepare(session: Session, table: TableName): Promise<boolean> {
    const found = await publishing(session, (it) => it.describeOwn(table));
    if (!found || !(found.inPublishedSchema || found.hidden)) return false;
    // A row of no job keeps a hidden table from being empty for any reason but a crash.
    const placeholder = new SqlStateStore(session, table, '');
    placeholder.hidden = true;
    if (!found.inPublishedSchema) {
      await publishing(session, (it) => it.reveal(table));
      await session.query(`DELETE FROM ${placeholder.quoted} WHERE ${placeholder.own}`);
      return false;
    }
    if (!found.hidden && (await publishing(session, (it) => it.hide(table))))
      await placeholder.write(new Map([['hidden', 'true']]));
    else await publishing(session, (it) => it.restore(table));
    return true;
  }

  /** A store serves one transaction. With `plain`, it does not look for a publication, since the caller has just found none. */
  constructor(
    private readonly session: Session,
    private readonly table: TableName,
    job: string,
    plain = false,
  ) {
    if (plain) this.hidden = false;
    this.job = shortName(job);
    this.quoted = session.table(table);
    this.own = `job = ${session.dialect.literal(this.job)}`;
  }

  async hold(entry: string): Promise<string | undefined> {
    const condition = `${this.own} AND entry = ${this.session.dialect.literal(entry)}`;
    await this.open();
    // The update changes nothing, and is there for its lock.
    await this.session.query(`UPDATE ${this.quoted} SET piece = 0 WHERE ${condition} AND piece = 0`);
    const detail = (await this.select(condition)).get(entry);
    if (detail !== undefined && detail.length <= SHORT) this.held.add(entry);
    return detail;
  }

  /** It changes nothing, so it also serves in a transaction that may only read. */
  async read(): Promise<Map<string, string>> {
    return this.select(this.own, await this.readable());
  }

  /** As `read`, for the names of the entries alone. */
  async names(): Promise<Set<Cell>> {
    const { rows } = await this.session.query(`SELECT entry FROM ${await this.readable()} WHERE ${this.own}`);
    return new Set(rows.map(([entry]) => entry));
  }

  /** Fails with a `value` error if the entry is there, and waits for a transaction that is adding it. */
  add(entry: string, detail: string): Promise<void> {
    return this.addAll(new Map([[entry, detail]]));
  }

  /** As `add`, for a few entries. */
  async addAll(entries: ReadonlyMap<string, string>): Promise<void> {
    const { dialect } = this.session;
    await this.open();
    // A bulk load may take two round trips.
    if ([...entries.values()].every((detail) => detail.length <= SHORT)) {
      const rows = [...entries].map(([entry, detail]) => [this.job, entry, detail].map(dialect.literal));
      const values = rows.map((row) => `(${row.join(', ')}, 0)`).join(', ');
      await this.session.query(`INSERT INTO ${this.quoted} (job, entry, detail, piece) VALUES ${values}`);
    } else await this.insert(entries);
    await this.backUp([...entries.keys()]);
  }

  /** As `add`, but gives false if the entry is there, and the transaction can go on. */
  async addIfNew(entry: string, detail: string): Promise<boolean> {
    await this.open();
    if (this.session.dialect.savepoints) return !(await this.session.attempt(() => this.add(entry, detail)));
    if ((await this.hold(entry)) !== undefined) return false;
    await this.add(entry, detail);
    return true;
  }

  async write(changes: ReadonlyMap<string, string | undefined>): Promise<void> {
    const { literal } = this.session.dialect;
    if (changes.size === 0) return;
    await this.open();
    const rest = new Map(changes);
    // A transaction that waits for a held row would find nothing if the row were replaced by another.
    for (const entry of this.held) {
      const detail = changes.get(entry);
      if (detail === undefined || detail.length > SHORT) continue;
      const where = `${this.own} AND entry = ${literal(entry)}`;
      await this.session.query(`UPDATE ${this.quoted} SET detail = ${literal(detail)} WHERE ${where}`);
      rest.delete(entry);
    }
    const deletes = [...chunks([...rest.keys()], NAMES_PER_STATEMENT)].map(
      (names) => `DELETE FROM ${this.quoted} WHERE ${this.own} AND entry IN (${names.map(literal).join()})`,
    );
    await this.session.together(...deletes.map((sql) => () => this.session.query(sql)), () => this.insert(rest));
    await this.backUp([...changes.keys()]);
  }

  /** What follows FROM to read the entries. */
  private async readable(): Promise<string> {
    const { session, table } = this;
    const found = this.hidden === undefined ? await publishing(session, (it) => it.describeOwn(table)) : undefined;
    return found?.backup ?? this.quoted;
  }

  private async open(): Promise<void> {
    this.hidden ??= await SqlStateStore.prepare(this.session, this.table);
  }

  private async backUp(entries: readonly string[]): Promise<void> {
    if (!this.hidden) return;
    const changes = { columns: ['job', 'entry'], keys: entries.map((entry) => [this.job, entry]) };
    await publishing(this.session, (it) => it.backUpOnCommit(this.table, changes));
  }

  private async insert(entries: Iterable<readonly [string, string | undefined]>): Promise<void> {
    const size = Math.min(PIECE_CHARACTERS, Math.floor(this.session.dialect.maxStatementBytes / 4));
    let lines: string[] = [];
    let characters = 0;
    const flush = async (): Promise<void> => {
      const batch = textBatch({ columns: COLUMNS }, Buffer.from(lines.join('')), lines.length);
      [lines, characters] = [[], 0];
      if (batch.size > 0) await storeBatch(this.session, this.table, COLUMNS, batch);
    };
    for (const [entry, detail] of entries) {
      for (let piece = 0; detail !== undefined && (piece === 0 || piece * size < detail.length); piece++) {
        const line = `${this.job}\t${entry}\t${piece}\t${escapeCell(detail.slice(piece * size, (piece + 1) * size))}\n`;
        lines.push(line);
        characters += line.length;
        if (characters >= 4 * PIECE_CHARACTERS) await flush();
      }
    }
    await flush();
  }

  private async select(condition: string, relation = this.quoted): Promise<Map<string, string>> {
    const sql = `SELECT entry, detail FROM ${relation} WHERE ${condition} ORDER BY entry, piece`;
    const entries = new Map<Cell, string>();
    for await (const batch of this.session.read(sql, { columns: [COLUMNS[1], COLUMNS[3]] })) {
      for (const [entry, detail] of splitText(batch.text())) entries.set(entry, (entries.get(entry) ?? '') + detail);
    }
    return entries as Map<string, string>;
  }
}
