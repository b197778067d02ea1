import type { Conversions, Reader, RejectRow, RunContext, Source, TypedReader } from '../contracts/index.js';
import { resolveCasts } from '../convert/column-plan.js';
import { select } from '../dataset/columns.js';
import type { Batch, Comparison } from '../model/index.js';
import { findByName, isRowferryError, namesOf, RowferryError, requireColumn, rowBatch } from '../model/index.js';
import { BufferPool } from '../runtime/buffer-pool.js';
import { forEachParallel } from '../runtime/parallel.js';
import type { Spilled, SpillFile } from '../runtime/spill.js';
import { Workspace } from '../runtime/workspace.js';
import { eachPartition } from '../transfer/consume.js';
import { withSchema } from '../transfer/sample.js';
import { spillReader } from '../transfer/spill-reader.js';
import { Differences } from './differences.js';
import { BUCKETS, Fingerprint, linesIn, shareOf } from './fingerprint.js';
import { normalizersFor, normalizeText } from './normalize.js';

/** About how much text is compared in memory at a time. */
const SHARE_BYTES = 8 << 20;

export interface TablePair {
  readonly name: string;
  readonly source: TypedReader;
  /** With the source's columns, in their order. A string says what the target lacks. */
  readonly target: TypedReader | string;
  readonly key?: readonly string[];
  readonly conversions: Conversions;
}

const unreadable: RejectRow = (_, column, reason) => {
  throw new RowferryError('value', `A row cannot be compared: ${column ? `${column}: ` : ''}${reason}.`);
};

/** A reader with a schema, which can be read twice. */
export async function rereadable(context: RunContext, reader: Reader<unknown>): Promise<TypedReader> {
  return withSchema(context, reader.replayable ? reader : await spillReader(context, reader));
}

/** Opens the target with the source's columns, or says what it lacks. */
export async function openTarget(
  context: RunContext,
  target: Source<unknown>,
  { schema }: TypedReader,
): Promise<TypedReader | string> {
  try {
    const selected = schema.columns.length === 0 ? target : select(target, namesOf(schema.columns));
    return await rereadable(context, await selected.open(context, {}));
  } catch (error) {
    if (!isRowferryError(error, 'not_found')) throw error;
    return error.message.replace(/^The source/, 'The target');
  }
}

interface Side {
  readonly reader: TypedReader;
  textOf(batch: Batch<unknown>): Buffer;
}

async function fingerprintOf(context: RunContext, { reader, textOf }: Side, whole: Fingerprint): Promise<void> {
  await eachPartition(
    context,
    reader,
    unreadable,
    async (batches) => {
      const part = new Fingerprint();
      for await (const batch of batches) part.add(textOf(batch));
      whole.merge(part);
    },
    new BufferPool(),
  );
}

/** Deals the lines of the differing buckets into shares on disk, so that all lines of one key are in one share. */
async function distribute(
  context: RunContext,
  { reader, textOf }: Side,
  buckets: ReadonlySet<number>,
  shares: Spilled<string[]>[][],
  keyOf: (line: string) => string,
  spill: SpillFile,
): Promise<void> {
  await eachPartition(context, reader, unreadable, async (batches) => {
    const stored: [share: number, lines: Spilled<string[]>][] = [];
    const pending = new Map<number, string[]>();
    let bytes = 0;
    const flush = (): void => {
      for (const [share, lines] of pending) stored.push([share, spill.put(lines)]);
      pending.clear();
      bytes = 0;
    };
    for await (const batch of batches) {
      for (const line of linesIn(textOf(batch), buckets)) {
        const share = shareOf(keyOf(line), shares.length);
        if (!pending.get(share)?.push(line)) pending.set(share, [line]);
        bytes += line.length + 32;
      }
      if (bytes >= SHARE_BYTES / 2) flush();
    }
    flush();
    for (const [share, lines] of stored) shares[share].push(lines);
  });
}

function* linesOf(pieces: readonly Spilled<string[]>[]): Generator<string> {
  for (const piece of pieces) yield* piece();
}

/** Reads both sides once to see if they differ, and if so once more for the rows that may. */
export async function compare(
  context: RunContext,
  { name, source, target, key, conversions }: TablePair,
  shown: number,
): Promise<Comparison> {
  const nothing = { sourceRows: 0, targetRows: 0, missing: 0, extra: 0, changed: 0, differences: [] };
  if (typeof target === 'string') return { name, ok: false, problem: target, ...nothing };
  const { columns } = source.schema.columns.length > 0 ? source.schema : target.schema;
  const casts = resolveCasts({ columns }, conversions, name);
  const pairs = columns.map((column) =>
    normalizersFor(column, findByName(target.schema.columns, column.name) ?? column, casts.get(column), conversions),
  );
  const sides = [source, target].map((reader, i): Side => {
    const normalizers = pairs.map((pair) => pair[i]);
    const textOf: Side['textOf'] = (batch) =>
      (batch.form === 'text' ? batch : rowBatch(batch.rows(), reader.schema)).text();
    return { reader, textOf: (batch) => normalizeText(textOf(batch), normalizers) };
  });
  const places = (key ?? source.schema.key ?? target.schema.key ?? []).map((part) =>
    columns.indexOf(requireColumn(columns, part, name)),
  );
  const found = new Differences(namesOf(columns), places, shown);

  const prints = [new Fingerprint(), new Fingerprint()];
  await forEachParallel(context, sides, 2, (side, i) => fingerprintOf(context, side, prints[i]));
  const buckets = prints[0].against(prints[1]);
  if (buckets.size > 0) {
    const bytes = (prints.reduce((sum, print) => sum + print.bytes + print.rows * 64, 0) * buckets.size) / BUCKETS;
    const shares = sides.map(() =>
      Array.from({ length: Math.ceil(bytes / SHARE_BYTES) }, (): Spilled<string[]>[] => []),
    );
    await Workspace.of(context).withSpillFile(async (spill) => {
      await forEachParallel(context, sides, 2, (side, i) =>
        distribute(context, side, buckets, shares[i], (line) => found.keyOf(line), spill),
      );
      for (const [i, share] of shares[0].entries()) found.add(linesOf(share), linesOf(shares[1][i]));
    });
  }
  const { missing, extra, changed } = found;
  const [sourceRows, targetRows] = prints.map((print) => print.rows);
  return { name, ok: buckets.size === 0, sourceRows, targetRows, missing, extra, changed, differences: found.shown };
}
