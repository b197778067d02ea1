import { type Reject, RowferryError, type RunOptions, type Sink } from '@rowferry/core';
import type { RunContext, Transaction, Transactional } from '@rowferry/core/connector';
import { type CommitMarker, commitOnce, type Materialized, withRetries } from '@rowferry/core/runtime';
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
  readonly results: Map<Output, { readonly written: number; readonly rejects: Reject[] }>;
}

/** A job's outputs. Those in the database of its checkpoint commit with it, and the others are written before. */
export class Delivery {
  private readonly databases = new Map<string, DatabaseOutput[]>();
  private readonly others: Output[] = [];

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

  async start(job: string, fresh: boolean): Promise<void> {
    if (fresh) for (const { target } of this.groups().flat()) await target.check();
    for (const [{ target }] of this.groups().slice(1)) {
      if (!(await target.reserve(`${job} batches`)))
        throw new RowferryError(
          'conflict',
          `Another job named ${job} is writing to ${target.name}. Stop it first, or give this one another name.`,
        );
      // A mark from an earlier job of this name would pass for this one's.
      if (fresh) await target.transaction((within) => within.journal(job).write(new Map([['written', undefined]])));
    }
  }

  /** Creates missing tables, and writes all but the home database. */
  async writeSide(job: string, outgoing: OutgoingBatch): Promise<void> {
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
    const marker: CommitMarker<Transaction> = {
      claim: async (transaction) => (await transaction.journal(job).hold('written')) !== mark,
      record: (transaction) => transaction.journal(job).write(new Map([['written', mark]])),
    };
    for (const tables of this.groups().slice(1)) {
      if (!this.touches(tables, outgoing)) continue;
      await withRetries(this.context, () =>
        commitOnce(tables[0].target, marker, (transaction) => this.writeTables(tables, transaction, outgoing)),
      );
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
    results.set(output, { written: tables[0].rowsWritten, rejects });
  }
}
