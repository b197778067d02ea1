import { availableParallelism } from 'node:os';
import type { Doubts } from './engine/engine.js';
import type { Catalog } from './introspect.js';
import type { Link } from './link.js';

/** Below this, starting a second thread costs more than it gains. */
const LARGE_TABLE = 100_000n;

const WHOLE_TABLE = /^SELECT \* FROM "((?:[^"]|"")*)"$/;

/** Runs aggregates over all the rows of a source. Nothing else can be done meanwhile, so a large table gets two threads. */
export class Surveyor {
  private second: Promise<Link | undefined> | undefined;

  constructor(
    private readonly link: Link,
    private readonly catalog: Catalog,
    private readonly reopen: (() => Promise<Link | undefined>) | undefined,
  ) {}

  /** Gives a row of aggregates for each part of the query's rows. */
  async across(aggregates: readonly string[], query: string, onDoubts: (doubts: Doubts) => void): Promise<unknown[][]> {
    // The check joins the first aggregate, since a table may have as many columns as a result can.
    const [first, ...rest] = aggregates;
    const list = [`coalesce(max(rowferry_alive()), ${first})`, ...rest].join(', ');
    const survey = (link: Link, rows: string): Promise<unknown[]> =>
      link.survey(`SELECT ${list} FROM (${rows})`, onDoubts);
    const halves = await this.halve(query);
    if (!halves) return [await survey(this.link, query)];

    this.second = this.reopen?.().catch(() => undefined);
    try {
      const [own, other] = await Promise.all([
        survey(this.link, halves[0]),
        // What keeps the second connection from its half is either its own trouble, or happens again below.
        this.second?.then((link) => link && survey(link, halves[1])).catch(() => undefined),
      ]);
      return [own, other ?? (await survey(this.link, halves[1]))];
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
    const { rows } = await this.link.call('query', `SELECT journal_mode, ${ends.join()} FROM pragma_journal_mode`, []);
    const [[mode, ...bounds]] = rows;
    const [least, greatest] = bounds.map((bound) => BigInt(bound ?? 0));
    if (mode === 'wal' || greatest - least < LARGE_TABLE) return undefined;
    const middle = (least + greatest) / 2n;
    return [`${query} WHERE ${rowid} <= ${middle}`, `${query} WHERE ${rowid} > ${middle}`];
  }
}
