import { placementOf, type Reader, type ReadRequest, type RunContext, type Source } from '../contracts/index.js';
import type { Json } from '../model/index.js';
import { guardArrays } from './iterable.js';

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
  /** For a step that needs rows from all partitions in one place: the name of its method. */
  readonly gathers?: string;
  open(
    openUpstream: (request: ReadRequest) => Promise<Reader<T>>,
    request: ReadRequest,
    context: RunContext,
  ): Promise<Reader<U>>;
}

/** A source as a dataset has made it. Any other source has none of these members. */
export interface SourceNode<T = unknown> extends Source<T> {
  /** What it is made from, and by which step. */
  readonly inputs?: readonly SourceNode[];
  readonly step?: Step<unknown, unknown>;
  /** The first of its steps that needs rows from all partitions in one place. */
  readonly gathers?: string;
}

/** A source that is another with one step added. */
export function derive<T, U>(upstream: SourceNode<T>, step: Step<T, U>): SourceNode<U> {
  const source: SourceNode<U> = {
    name: upstream.name,
    description: [upstream.description, step.name, step.detail ?? null],
    steps: [...(upstream.steps ?? []), step.name],
    inputs: [upstream],
    step: step as Step<unknown, unknown>,
    gathers: upstream.gathers ?? step.gathers,
    pushdown: step.passes?.filter((request) => upstream.pushdown?.includes(request)),
    async open(context, request) {
      if (step.calls) guardArrays(context);
      return placementOf(context.settings).openStep(context, source, request, () =>
        step.open((inner) => upstream.open(context, inner), request, context),
      );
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
export function shapeOf<T>(reader: Reader<T>): Partial<Reader<T>> {
  const { schema, hints, declared, typedStrings, table, form, estimatedRows } = reader;
  return { schema, hints, declared, typedStrings, table, form, estimatedRows };
}

/** A source and all that it is made from, in an order that is the same wherever the job runs. */
export function nodesOf(source: SourceNode | undefined): SourceNode[] {
  return source ? [...new Set([source, ...(source.inputs ?? []).flatMap(nodesOf)])] : [];
}

/** The source that a step was added to. */
export const upstreamOf = (node: SourceNode): SourceNode => (node.inputs as SourceNode[])[0];
