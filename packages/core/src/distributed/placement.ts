import type { RunContext } from '../contracts/context.js';
import type { Partition } from '../contracts/partitioner.js';
import type { Writer } from '../contracts/sink.js';
import type { Reader, Source } from '../contracts/source.js';
import type { Conversions } from '../convert/column-plan.js';
import type { Fitting } from '../convert/fitting.js';
import type { RowCounts } from '../model/counts.js';
import { Message } from '../model/message.js';
import { type FitOrder, type WriteTask, withoutChecks } from './executor.js';
import { cannotSpread, Fleet } from './fleet.js';
import { isReduced } from './graph.js';
import type { WriteResult } from './perform.js';
import { fittedOnThreads } from './threads.js';

// Where the work of one table's write is done.

/** With threads, has them fit the reader's batches, if there is any work in that. */
export function fittedElsewhere(
  context: RunContext,
  reader: Reader<unknown>,
  { steps, plans }: Fitting,
  order: FitOrder,
): Reader<unknown> {
  const { delegation } = context.settings;
  // A column's own check is a function, which cannot leave this thread.
  if (delegation?.executor.reach !== 'threads' || plans.some(({ target }) => target.check)) return reader;
  const laborious = reader.form === 'text' && steps.some((step) => step.convert);
  const threaded = reader.fitThere || !laborious ? reader : fittedOnThreads(context, delegation, reader);
  const { name, columns, strict } = order.writer;
  const writer = { name, strict, columns: columns?.map(withoutChecks) };
  threaded.fitThere?.({
    ...order,
    input: withoutChecks(order.input),
    converted: withoutChecks(order.converted),
    writer,
  });
  return threaded;
}

export interface RemoteWriter {
  readonly width: number;
  write(partition: Partition, number: number, onProgress: (rows: number) => void): Promise<RowCounts>;
}

/** With a fleet, has its workers move the partitions. */
export async function remoteWriter(
  context: RunContext,
  source: Source<unknown>,
  reader: Reader<unknown>,
  writer: Writer,
  conversions: Conversions,
): Promise<RemoteWriter | undefined> {
  const fleet = writer.skipped || isReduced(source) ? undefined : Fleet.of(context);
  if (!fleet) return undefined;
  const { shared } = writer;
  if (!shared) {
    await writer.abort();
    throw cannotSpread(`workers need a ledger in the target, and this user may not create one for ${writer.name}`);
  }
  const table = (source as { reading?: WriteTask['table'] }).reading;
  const schema = reader.inferred ? withoutChecks(reader.schema) : undefined;
  return {
    width: fleet.width,
    async write(partition, number, onProgress) {
      const task = { kind: 'write', table, schema, conversions, writer: shared.state, partition, number } as const;
      const { tally, warnings } = await fleet.run<WriteResult>(task, onProgress);
      for (const warning of warnings) context.warn(new Message(warning));
      shared.written(number, tally);
      return tally;
    },
  };
}
