import type { RunContext } from '../contracts/context.js';
import type { Reader, RejectRow, Source } from '../contracts/source.js';
import { eitherOf, type TypedStrings } from '../dataset/typed-strings.js';
import { rowBatch } from '../model/batch/batch.js';
import { RowferryError } from '../model/error.js';
import type { Text } from '../model/message.js';
import { advise, option } from '../model/message.js';
import type { Delegation } from './actions.js';
import type { ReduceTask, WriteTask } from './executor.js';
import { isReduced, nodesOf } from './graph.js';
import { taskSettings } from './settings.js';

export interface ReduceResult {
  readonly rows: unknown[];
  readonly aside: Parameters<RejectRow>[];
  readonly typedStrings?: TypedStrings;
}

export const cannotSpread = (reason: Text): RowferryError =>
  new RowferryError('unsupported', advise`This job cannot be spread over a fleet: ${reason}.`);

/** Fails unless a worker could read each partition by itself. */
export function requireSpreadable(source: Source<unknown>, { spreads }: Reader<unknown>): void {
  if (spreads === true) return;
  const gathers = source.steps?.find((step) =>
    /^(?:join|leftJoin|cogroup|groupByKey|repartition|limit|cache)\b/.test(step),
  );
  if (gathers)
    throw cannotSpread(
      `${gathers.replace(/[(,].*/s, '')}() needs rows from all partitions in one place, and there is no shuffle`,
    );
  throw cannotSpread(spreads ?? `${source.name} is local to this machine`);
}

/** Gives partitions to workers, no more at a time than the connection limit allows. */
export class Fleet {
  /** Each task takes a connection to each side, and this process holds one to each too. */
  readonly width: number;
  private free: number;
  private readonly waiting: (() => void)[] = [];

  static of(context: RunContext): Fleet | undefined {
    const { delegation } = context.settings;
    return delegation?.executor.reach === 'machines'
      ? context.shared('fleet', () => new Fleet(context, delegation))
      : undefined;
  }

  private constructor(
    private readonly context: RunContext,
    private readonly delegation: Delegation,
  ) {
    const both = [...context.writesTo].some((database) => context.readsFrom.has(database));
    this.width = Math.floor(context.settings.connections / (both ? 2 : 1)) - 1;
    if (this.width < 1)
      throw cannotSpread(
        advise`it takes ${option('connections', both ? 4 : 2)} or more, since the coordinator holds one to each side`,
      );
    this.free = this.width;
  }

  async run<R>(
    task: Omit<ReduceTask, 'settings' | 'action' | 'snapshots'> | Omit<WriteTask, 'settings' | 'action' | 'snapshots'>,
    onProgress?: (rows: number) => void,
  ): Promise<R> {
    const { context, delegation } = this;
    if (this.free-- <= 0) await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      context.signal.throwIfAborted();
      const shared = { settings: taskSettings(context), action: delegation.action, snapshots: [...context.snapshots] };
      return (await delegation.executor.run({ ...task, ...shared }, context.signal, onProgress)) as R;
    } finally {
      this.free++;
      this.waiting.shift()?.();
    }
  }
}

/** A reduction whose partitions are reduced by workers, unless its rows have been through one already. */
export function reducedByFleet(context: RunContext, node: Source<unknown>, reader: Reader<unknown>): Reader<unknown> {
  const [upstream] = node.inputs as Source<unknown>[];
  if (isReduced(upstream)) return reader;
  requireSpreadable(upstream, reader);
  const fleet = Fleet.of(context) as Fleet;
  const place = nodesOf(context.settings.delegation?.subject.source as Source<unknown>).indexOf(node);
  let typed: TypedStrings | undefined;
  return {
    ...reader,
    typedStrings: () => typed,
    concurrency: fleet.width,
    // The executor has tried it again already.
    replayable: false,
    async *read(partition, rejectRow) {
      const { rows, aside, typedStrings } = await fleet.run<ReduceResult>({ kind: 'reduce', node: place, partition });
      typed = eitherOf(typed, typedStrings);
      for (const reject of aside) rejectRow(...reject);
      yield rowBatch(rows);
    },
  };
}
