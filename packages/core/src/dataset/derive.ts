import type { RunContext } from '../contracts/context.js';
import type { Reader, ReadRequest, Source } from '../contracts/source.js';
import { reducedByFleet } from '../distributed/fleet.js';
import { chainHasCallback } from '../distributed/graph.js';
import { openOnThreads } from '../distributed/threads.js';
import type { Json } from '../model/schema/types.js';
import { arraysOf } from './iterable.js';

export type Pushdown = keyof ReadRequest;

export interface Step<T, U> {
  /** As `explain` shows it. */
  readonly name: string;
  /** Whatever else decides its result. */
  readonly detail?: Json;
  /** The requests that mean the same before this step as after it. */
  readonly passes?: readonly Pushdown[];
  /** For a step that passes `where`: the columns whose values it may change, which a condition then must not name. */
  readonly changes?: readonly string[];
  /** What it gives for a batch depends on no other batch. */
  readonly perBatch?: boolean;
  /** It hands the rows to the user's code. If it works `perBatch`, that is worth a thread. */
  readonly calls?: boolean;
  /** It gives little for each partition, which a fleet can send back. */
  readonly reduces?: boolean;
  open(
    openUpstream: (request: ReadRequest) => Promise<Reader<T>>,
    request: ReadRequest,
    context: RunContext,
  ): Promise<Reader<U>>;
}

/** A source that is another with one step added. */
export function derive<T, U>(upstream: Source<T>, step: Step<T, U>): Source<U> {
  const source: Source<U> = {
    name: upstream.name,
    description: [upstream.description, step.name, step.detail ?? null],
    steps: [...(upstream.steps ?? []), step.name],
    inputs: [upstream],
    step: step as Step<unknown, unknown>,
    pushdown: step.passes?.filter((request) => upstream.pushdown?.includes(request)),
    async open(context, request) {
      const { delegation } = context.settings;
      if (step.calls) arraysOf(context).exposed = true;
      if (delegation?.executor.reach === 'threads' && chainHasCallback(source))
        return (await openOnThreads(context, delegation, source, request)) as Reader<U>;
      const reader = await step.open((inner) => upstream.open(context, inner), request, context);
      return delegation?.executor.reach === 'machines' && step.reduces
        ? (reducedByFleet(context, source, reader) as Reader<U>)
        : reader;
    },
  };
  return source;
}

/** The parts of a reader that hold for any step that works through each partition on its own. */
export function samePartitions(reader: Reader<unknown>): Omit<Reader<never>, 'read'> {
  const { table, estimatedRows, replayable, partitions, concurrency, spreads } = reader;
  return {
    table,
    estimatedRows,
    replayable,
    partitions,
    concurrency,
    spreads,
    pass: reader.pass?.bind(reader),
    explain: reader.explain?.bind(reader),
  };
}

/** What a reader says of its rows, as opposed to how it reads them. */
export function shapeOf<T>({
  schema,
  hints,
  declared,
  typedStrings,
  table,
  form,
  estimatedRows,
}: Reader<T>): Partial<Reader<T>> {
  return { schema, hints, declared, typedStrings, table, form, estimatedRows };
}
