import { availableParallelism } from 'node:os';
import type { Catalog } from '../catalog/catalog.js';
import type { Session } from '../connection/session.js';
import type { Undecided } from '../engine/engine.js';

/** Below this, starting a second thread costs more than it gains. */
const LARGE_TABLE = 100_000n;

const WHOLE_TABLE = /^SELECT \* FROM "((?:[^"]|"")*)"$/;

/** Runs aggregates over all the rows of a source. Nothing else can be done meanwhile, so a large table gets two threads. */
export class Scanner {
  private second: Promise<Session | undefined> | undefined;

  constructor(
    private readonly catalog: Catalog,
    private readonly reopen: (() => Promise<Session | undefined>) | undefined,
  ) {}

  /** Gives a row of aggregates for each part of the query's rows. */
  async across(
    aggregates: readonly string[],
    query: string,
    onUndecided: (undecided: Undecided) => void,
  ): Promise<unknown[][]> {
    // The check joins the first aggregate, since a table may have as many columns as a result can.
    const [first, ...rest] = aggregates;
    const list = [`coalesce(max(rowferry_alive()), ${first})`, ...rest].join(', ');
    const scan = (session: Session, rows: string): Promise<unknown[]> =>
      session.scan(`SELECT ${list} FROM (${rows})`, onUndecided);
    const halves = await this.halve(query);
    if (!halves) return [await scan(this.catalog.session, query)];

    this.second = this.reopen?.().catch(() => undefined);
    try {
      const [own, other] = await Promise.all([
        scan(this.catalog.session, halves[0]),
        // What keeps the second connection from its half is either its own trouble, or happens again below.
        this.second?.then((session) => session && scan(session, halves[1])).catch(() => undefined),
      ]);
      return [own, other ?? (await scan(this.catalog.session, halves[1]))];
    } finally {
      await this.close();
    }
  }

  async close(): Promise<void> {
    const { second } = this;
    this.second = undefined;
    await (await second)?.close(false);
  }

  private async halve(query: string): Promise<[string, string] | undefined> {
    const name = WHOLE_TABLE.exec(query)?.[1].replaceAll('""', '"');
    if (name === undefined || !this.reopen || availableParallelism() < 2) return undefined;
    const rowid = await this.catalog.rowidOf({ name });
    if (!rowid) return undefined;
    // Outside WAL mode, this transaction's lock keeps all others from committing, so both connections see one moment.
    const ends = ['min', 'max'].map((end) => `(${query.replace('*', `${end}(${rowid})`)})`);
    const { rows } = await this.catalog.session.call(
      'query',
      `SELECT journal_mode, ${ends.join()} FROM pragma_journal_mode`,
      [],
    );
    const [[mode, ...bounds]] = rows;
    const [least, greatest] = bounds.map((bound) => BigInt(bound ?? 0));
    if (mode === 'wal' || greatest - least < LARGE_TABLE) return undefined;
    const middle = (least + greatest) / 2n;
    return [`${query} WHERE ${rowid} <= ${middle}`, `${query} WHERE ${rowid} > ${middle}`];
  }
}
