import type { TableReport } from '@rowferry/core';
import { type Reject, RowferryError, type RunOptions, type Sink } from '@rowferry/core';
import type { RunContext, Transaction, Transactional } from '@rowferry/core/connector';
import type { Materialized } from '@rowferry/core/runtime';
import type { JobRecord } from '../checkpoint/checkpoint.js';
import { CommitLog, type Mark } from '../checkpoint/commit-log.js';
import type { TableOutput } from '../checkpoint/outputs.js';
import { datasetOf } from '../graph/evaluation.js';
import { type Node, type Output, sizeOf } from '../graph/node.js';

type SinkOutput = Extract<Output, { sink: Sink }>;

interface DatabaseOutput {
  readonly output: SinkOutput;
  readonly target: Transactional;
  created: boolean;
}

/** One batch on its way out. */
export interface OutgoingBatch {
  readonly batches: ReadonlyMap<Node, Materialized<unknown>>;
  readonly number: number;
  readonly time: number;
  readonly options: RunOptions;
  /** By output, so that an attempt replaces what a failed one recorded. */
  readonly results: Map<Output, { readonly table: TableReport; readonly rejects: Reject[] }>;
}

/** How many rows a batch keeps in memory. */
export const rowsIn = ({ batches }: OutgoingBatch): number =>
  [...batches.values()].reduce((sum, batch) => sum + sizeOf(batch), 0);

const batchIn = (mark: Mark): number => Number(mark?.split(' ')[0] ?? 0);

/** A job's outputs. Those in the database of its checkpoint commit with it, and the others are written before. */
export class Delivery {
  private readonly databases = new Map<string, DatabaseOutput[]>();
  private readonly others: Output[] = [];
  /** The commits to each database but the first. */
  readonly logs: CommitLog[] = [];
  /** As the checkpoint stores it. */
  written: JobRecord['written'];

  constructor(
    outputs: readonly Output[],
    private readonly context: RunContext,
  ) {
    for (const output of outputs) {
      const target = 'sink' in output ? output.sink.transactional?.(context) : undefined;
      if (!target) this.others.push(output);
      else
        this.databases.set(target.id, [
          ...(this.databases.get(target.id) ?? []),
          { output: output as SinkOutput, target, created: false },
        ]);
    }
  }

  /** The first database sink, which keeps the checkpoint. */
  get home(): Transactional | undefined {
    return this.groups()[0]?.[0].target;
  }

  get tables(): readonly TableOutput[] {
    return this.groups().flat();
  }

  /** Some output does not commit with the checkpoint. */
  get hasSideOutputs(): boolean {
    return this.others.length > 0 || this.databases.size > 1;
  }

  async check(): Promise<void> {
    for (const { target } of this.groups().flat()) await target.check();
  }

  /** Holds the other databases against the checkpoint, which is `fresh` if the job has never run. */
  async start(job: string, record: JobRecord, fresh: boolean): Promise<void> {
    const { context } = this;
    this.written = record.written;
    for (const [i, [{ target }]] of this.groups().slice(1).entries()) {
      if (!(await target.reserve(`${job} batches`)))
        throw new RowferryError(
          'conflict',
          `Another job named ${job} is writing to ${target.name}. Stop it first, or give this one another name.`,
        );
      const lacks = (found: Mark, last: number): string =>
        `The database of ${target.name} has lost commits: it has this job's batches up to number ${batchIn(found)}, and had them up to ${last}. The checkpoint is past them, so their rows stay missing there.`;
      const onUnknown = (found: Mark, expected: Mark): void => {
        if (batchIn(found) < batchIn(expected))
          throw new RowferryError(
            'database',
            `${lacks(found, batchIn(expected))} Start the job again to go on without them.`,
          );
      };
      this.logs[i] = await CommitLog.open({ target, job, entry: 'written', onUnknown }, context, async (found) => {
        // A mark from an earlier job of this name would pass for this one's.
        if (fresh) return undefined;
        const last = record.written?.[target.name ?? ''] ?? 0;
        if (batchIn(found) < last) context.warn(lacks(found, last));
        else if (batchIn(found) > record.batch + 1)
          context.warn(`${target.name} has batches that the checkpoint has lost, and may get their rows twice.`);
        return found;
      });
    }
  }

  /** Creates missing tables, and writes all but the home database. */
  async writeSide(outgoing: OutgoingBatch): Promise<void> {
    for (const table of this.groups().flat()) {
      const batch = outgoing.batches.get(table.output.node);
      if (table.created || !batch || (sizeOf(batch) === 0 && !batch.shape?.schema)) continue;
      await datasetOf(batch).to(table.target.creator, table.output.conversions);
      table.created = true;
    }
    for (const output of this.others) {
      const batch = outgoing.batches.get(output.node);
      if (!batch) continue;
      if ('effect' in output) await output.effect(batch, outgoing.time);
      else if (sizeOf(batch) > 0) await this.write(output, this.acrossBatches(output.sink, outgoing.time), outgoing);
    }
    // Only a batch that is run again has both the same number and the same time.
    const mark = `${outgoing.number} ${outgoing.time}`;
    for (const [i, tables] of this.groups().slice(1).entries()) {
      if (!this.touches(tables, outgoing)) continue;
      await this.logs[i].commit(
        mark,
        (transaction) => this.writeTables(tables, transaction, outgoing),
        rowsIn(outgoing),
      );
      this.written = { ...this.written, [tables[0].target.name ?? '']: outgoing.number };
    }
  }

  touchesHome(outgoing: OutgoingBatch): boolean {
    return this.touches(this.groups()[0] ?? [], outgoing);
  }

  touchesOtherDatabase(outgoing: OutgoingBatch): boolean {
    return this.touches(this.groups().slice(1).flat(), outgoing);
  }

  writeHome(transaction: Transaction, outgoing: OutgoingBatch): Promise<void> {
    return this.writeTables(this.groups()[0] ?? [], transaction, outgoing);
  }

  private groups(): DatabaseOutput[][] {
    return [...this.databases.values()];
  }

  private touches(tables: readonly DatabaseOutput[], { batches }: OutgoingBatch): boolean {
    return tables.some(({ output, target }) => {
      const batch = batches.get(output.node);
      return batch !== undefined && (target.replaces || sizeOf(batch) > 0);
    });
  }

  private async writeTables(
    tables: readonly DatabaseOutput[],
    transaction: Transaction,
    outgoing: OutgoingBatch,
  ): Promise<void> {
    for (const table of tables)
      if (this.touches([table], outgoing)) await this.write(table.output, table.target.within(transaction), outgoing);
  }

  /** With the job's own context, a sink finds the connections that it opened for an earlier batch. */
  private acrossBatches(sink: Sink, batchTime: number): Sink {
    return { open: (_, request) => sink.open(this.context, { ...request, batchTime }) };
  }

  private async write(output: SinkOutput, sink: Sink, { batches, options, results }: OutgoingBatch): Promise<void> {
    const rejects: Reject[] = [];
    const { tables } = await datasetOf(batches.get(output.node) as Materialized<unknown>).to(sink, {
      ...options,
      ...output.conversions,
      rejects: options.rejects && ((reject) => rejects.push(reject)),
    });
    results.set(output, { table: tables[0], rejects });
  }
}
