import type { Placement, Reader, RejectRow, RunContext, Source, TypedStrings } from '../contracts/index.js';
import { localPlacement } from '../contracts/index.js';
import { nodesOf, type SourceNode, upstreamOf } from '../dataset/derive.js';
import { eitherOf } from '../dataset/typed-strings.js';
import type { RowCounts, Schema, Text } from '../model/index.js';
import { advise, isRowferryError, Message, option, RowferryError, rowBatch } from '../model/index.js';
import { OwnedContext } from '../runtime/context.js';
import { databaseUse } from '../runtime/database-use.js';
import { absenceOf } from '../runtime/outage.js';
import { backoff, pause, throughOutage } from '../runtime/retry.js';
import { reachAgain, writableLogins } from '../sql/connection/connect.js';
import { ReadPool } from '../sql/read/read-pool.js';
import type { PortableSourceOptions } from '../sql/read/source.js';
import { withSchema } from '../transfer/sample.js';

import { type DelegatedAction, type ReduceTask, type WriteTask, withoutChecks } from './executor.js';
import { taskSettings } from './settings.js';

export interface ReduceResult {
  readonly rows: unknown[];
  readonly aside: Parameters<RejectRow>[];
  readonly typedStrings?: TypedStrings;
}

export interface WriteResult {
  readonly tally: RowCounts;
  readonly warnings: readonly string[];
  /** The same warnings with their advice as data, which a worker of the first release does not send. */
  readonly warningParts?: readonly Message['parts'][];
}

const cannotSpread = (reason: Text): RowferryError =>
  new RowferryError('unsupported', advise`This job cannot be spread over a fleet: ${reason}.`);

/** Every row has been through a reduction by the time that it comes out here. */
function isReduced(node: SourceNode): boolean {
  return node.step?.reduces === true || (node.inputs?.every(isReduced) ?? false);
}

/** Fails unless a worker could read each partition by itself. */
function requireSpreadable({ name, gathers }: SourceNode, { spreads }: Reader<unknown>): void {
  if (spreads === true) return;
  if (gathers) throw cannotSpread(`${gathers}() needs rows from all partitions in one place, and there is no shuffle`);
  throw cannotSpread(spreads ?? `${name} is local to this machine`);
}

/** The schema that a source's first rows suggest, from a reading of its own. */
async function sampledSchema({ settings, warn, signal }: RunContext, source: Source<unknown>): Promise<Schema> {
  const local = { ...settings, connections: 1, delegation: undefined };
  const context = new OwnedContext(local, warn, signal);
  try {
    return (await withSchema(context, await source.open(context, {}))).schema;
  } finally {
    await context.close();
  }
}

/** Gives out a task again if its worker could not reach a server. That is an outage only if this process cannot either. */
async function whileReachable(context: RunContext, give: () => Promise<unknown>): Promise<unknown> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await give();
    } catch (error) {
      if (absenceOf(error) !== 'unreachable') throw error;
      await reachAgain(context);
      if (attempt >= context.settings.retries) throw error;
      await pause(backoff(attempt), context.signal);
    }
  }
}

/** Gives partitions to workers, no more at a time than the connection limit allows. */
class Fleet {
  /** Each task takes a connection to each side, and this process holds one to each too. */
  readonly width: number;
  private free: number;
  private readonly waiting: (() => void)[] = [];

  constructor(
    private readonly context: RunContext,
    private readonly delegated: DelegatedAction,
  ) {
    const { writesTo, readsFrom } = databaseUse(context);
    const both = [...writesTo].some((database) => readsFrom.has(database));
    this.width = Math.floor(context.settings.connections / (both ? 2 : 1)) - 1;
    if (this.width < 1)
      throw cannotSpread(
        advise`it takes ${option('connections', both ? 4 : 2)} or more, since the coordinator holds one to each side`,
      );
    this.free = this.width;
  }

  /** Undefined if the worker could not read on the snapshot. This process holds it, with the locks on its tables. */
  async run<R>(
    task: Omit<ReduceTask, 'settings' | 'action' | 'snapshots'> | Omit<WriteTask, 'settings' | 'action' | 'snapshots'>,
    onProgress?: (rows: number) => void,
  ): Promise<R | undefined> {
    const { context, delegated } = this;
    if (this.free-- <= 0) await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      context.signal.throwIfAborted();
      await ReadPool.secureForWorkers(context);
      const [snapshots, writable] = [[...databaseUse(context).snapshots], writableLogins(context)];
      const { outageTimeoutMs, silenceTimeoutMs, heartbeatTimeoutMs } = context.settings;
      const timeouts = { outageTimeoutMs, silenceTimeoutMs, heartbeatTimeoutMs };
      const shared = { settings: taskSettings(context), timeouts, writable, action: delegated.action, snapshots };
      const give = (): Promise<unknown> => delegated.executor.run({ ...task, ...shared }, context.signal, onProgress);
      return (await throughOutage(context, () => whileReachable(context, give)).catch((error) => {
        if (!isRowferryError(error, 'snapshot_lost')) throw error;
      })) as R | undefined;
    } finally {
      this.free++;
      this.waiting.shift()?.();
    }
  }
}

/** A reader whose partitions are reduced by workers. `node` is the place of that step in the pipeline. */
function reducedByWorkers<T>(fleet: Fleet, node: number, reader: Reader<T>): Reader<T> {
  let typed: TypedStrings | undefined;
  return {
    ...reader,
    typedStrings: () => typed,
    concurrency: fleet.width,
    // The executor has tried it again already.
    replayable: false,
    async *read(partition, rejectRow) {
      const result = await fleet.run<ReduceResult>({ kind: 'reduce', node, partition });
      if (!result) {
        yield* reader.read(partition, rejectRow);
        typed = eitherOf(typed, reader.typedStrings?.());
        return;
      }
      const { rows, aside, typedStrings } = result;
      typed = eitherOf(typed, typedStrings);
      for (const reject of aside) rejectRow(...reject);
      yield rowBatch(rows as T[]);
    },
  };
}

/** Workers take whole partitions. Rows that have been through a reduction are few, and stay with the coordinator. */
export function fleetPlacement(delegated: DelegatedAction): Placement {
  const fleetOf = (context: RunContext): Fleet => context.shared('fleet', () => new Fleet(context, delegated));
  return {
    ...localPlacement,
    remote: true,
    width: (context) => fleetOf(context).width,

    requireLocal(reason) {
      throw cannotSpread(reason);
    },

    checkSink(source, sink) {
      if (!sink.join && !isReduced(source)) throw cannotSpread('its target is local to this machine');
    },

    async openStep(context, node: SourceNode, _, openHere) {
      const reader = await openHere();
      if (!node.step?.reduces || isReduced(upstreamOf(node))) return reader;
      requireSpreadable(upstreamOf(node), reader);
      return reducedByWorkers(fleetOf(context), nodesOf(delegated.subject.source).indexOf(node), reader);
    },

    async prepareReader(context, source, reader) {
      if (isReduced(source)) return reader;
      requireSpreadable(source, reader);
      // Sampling leaves a partition half read, which would cost this run the connection that holds its snapshot.
      return reader.schema ? reader : { ...reader, schema: await sampledSchema(context, source), inferred: true };
    },

    async remoteWriter(context, { source, reader, conversions }, writer) {
      if (writer.skipped || isReduced(source)) return undefined;
      const fleet = fleetOf(context);
      const { shared } = writer;
      if (!shared) {
        await writer.abort();
        throw cannotSpread(`workers need a ledger in the target, and this user may not create one for ${writer.name}`);
      }
      const table = (source as { reading?: PortableSourceOptions }).reading;
      const schema = reader.inferred ? withoutChecks(reader.schema) : undefined;
      return {
        width: fleet.width,
        async write(partition, number, onProgress) {
          const task = { kind: 'write', table, schema, conversions, writer: shared.state, partition, number } as const;
          const result = await fleet.run<WriteResult>(task, onProgress);
          if (!result) return undefined;
          const { tally, warnings, warningParts } = result;
          for (const warning of warningParts?.map((parts) => new Message(parts)) ?? warnings) context.warn(warning);
          shared.written(number, tally);
          return tally;
        },
      };
    },
  };
}
