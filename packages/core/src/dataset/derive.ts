import type { RunContext } from '../context.js';
import type { Json } from '../schema/types.js';
import type { Reader, ReadRequest, Source } from '../source/source.js';

export type Pushdown = keyof ReadRequest;

export interface Step<T, U> {
  /** As `explain` shows it. */
  readonly name: string;
  /** Whatever else decides its result. */
  readonly detail?: Json;
  /** The requests that mean the same before this step as after it. */
  readonly passes?: readonly Pushdown[];
  open(
    openUpstream: (request: ReadRequest) => Promise<Reader<T>>,
    request: ReadRequest,
    context: RunContext,
  ): Promise<Reader<U>>;
}

/** A source that is another with one step added. */
export function derive<T, U>(upstream: Source<T>, step: Step<T, U>): Source<U> {
  return {
    name: upstream.name,
    description: [upstream.description, step.name, step.detail ?? null],
    steps: [...(upstream.steps ?? []), step.name],
    pushdown: step.passes?.filter((request) => upstream.pushdown?.includes(request)),
    open: (context, request) => step.open((inner) => upstream.open(context, inner), request, context),
  };
}

/** The parts of a reader that hold for any step that works through each partition on its own. */
export function samePartitions(reader: Reader<unknown>): Omit<Reader<never>, 'read'> {
  const { table, estimatedRows, replayable, partitions, concurrency } = reader;
  return {
    table,
    estimatedRows,
    replayable,
    partitions,
    concurrency,
    pass: reader.pass?.bind(reader),
    explain: reader.explain?.bind(reader),
  };
}

/** What a reader says of its rows, as opposed to how it reads them. */
export function shapeOf<T>({ schema, hints, declared, table, form, estimatedRows }: Reader<T>): Partial<Reader<T>> {
  return { schema, hints, declared, table, form, estimatedRows };
}
