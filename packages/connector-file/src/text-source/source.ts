import { createHash, randomUUID } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import type {
  Partition,
  Reader,
  ReadRequest,
  RejectRow,
  RunContext,
  Schema,
  Source,
  Text,
} from '@rowferry/core/connector';
import { advise, formatFor, heapAllocator, option, RowferryError, requireColumn } from '@rowferry/core/connector';
import { findInputs, type InputFile } from '../files/input.js';
import { type FileSet, fileSink } from '../files/sink.js';
import { inferColumns } from '../infer/column.js';
import { type ColumnDecoder, decoderFor, inferredDecoder } from '../infer/decoder.js';
import { Guess } from '../infer/guess.js';
import { InferencePass } from '../infer/pass.js';
import type { TextFormat } from '../text/format.js';
import type { TextSettings } from '../text/options.js';
import type { Scanner } from '../text/scanner.js';
import { BatchBuilder } from './batch-builder.js';
import { requireInput } from './blank.js';

type Part = { readonly file: number; readonly part: number; readonly version: string };

interface Inference {
  readonly pass: InferencePass;
  /** Set if the pass has seen only a sample so far. */
  readonly guess?: Guess;
}

/** The types hold only for the bytes that they were told from. */
async function requireUnchanged({ path, label, version }: InputFile): Promise<void> {
  const now = await stat(path).catch(() => undefined);
  if (version !== undefined && version !== `${now?.size} ${now?.mtimeMs}`)
    throw new RowferryError('format', `${label} changed while it was being read. Run again once it is complete.`);
}

const rejecting =
  (rejectRow: RejectRow, context: RunContext) =>
  (scanner: Scanner, flaw: Text): void => {
    const { label: file, recordLine: line } = scanner;
    const text = scanner.bytes.toString('utf8', scanner.recordStart, scanner.at).replace(/[\r\n]+$/, '');
    // The context remembers all that it formats, so the line's number is added afterwards.
    rejectRow({ file, line, text }, null, scanner.malformed(formatFor(context, flaw), line).message);
  };

type Retype = NonNullable<Reader['retype']>;

/**
 * A wrapper may know only the old name, `suit`, and forward that or leave it out. So `suit` is there and follows a
 * wrapper's `retype`, while a spread does not copy ours, which would bypass the `read` of one that had left `suit` out.
 */
function withRetype(retype: Retype, reader: Reader): Reader {
  function suit(this: Reader | undefined, targets: Parameters<Retype>[0]): ReturnType<Retype> {
    if (!this || !('retype' in this)) return retype(targets);
    return this.retype?.(targets) ?? { schema: this.schema as Schema, read: this.read.bind(this) };
  }
  return Object.defineProperty({ ...reader, suit }, 'retype', { value: retype, writable: true, configurable: true });
}

function readerOf(
  { pass, guess }: Inference,
  version: string,
  name: string,
  request: ReadRequest,
  context: RunContext,
): Reader {
  const all = inferColumns(pass.columns).map((inferred) => ({ ...inferred, name: inferred.statistics.name }));
  const inferredColumns = (all.length > 0 && request.columns?.map((column) => requireColumn(all, column, name))) || all;
  if (all.length === 0 && pass.rows > 0) throw new RowferryError('schema', `The objects in ${name} have no keys.`);

  const locate = (partition: Partition): Part => {
    if (partition.version === version) return partition as Part;
    const problem = `Cannot resume: ${name} has changed since`;
    throw new RowferryError('resume', advise`${problem}. Leave out ${option('resume', true)}.`);
  };
  const reader = (decoders: readonly ColumnDecoder[]): { schema: Schema; read: Reader['read'] } => {
    const schema = { columns: decoders.map(({ column }) => column) };
    return {
      schema,
      async *read(partition, rejectRow, allocator = heapAllocator) {
        const { file: number, part } = locate(partition);
        for (const { doubt, remark } of decoders) {
          if (doubt) throw new RowferryError('format', doubt);
          if (remark) context.warn(formatFor(context, remark));
        }
        if (pass.files.length === 0) return;
        const { file, layout, byCell, bounds } = pass.files[number];
        const cells = inferredColumns.map(({ statistics }) => byCell.indexOf(statistics));
        const reject = rejecting(rejectRow, context);
        const builder = new BatchBuilder(schema, decoders, cells, reject, allocator, guess?.take);
        const [start, end] = [bounds[part], bounds[part + 1]];
        const scanner = layout.scanner(start);
        for await (const _ of scanner.feed(
          file.seekable ? file.range(start.offset, end.offset) : file.from(start.offset),
        )) {
          await requireUnchanged(file.input);
          for (;;) {
            const batch = builder.build(scanner);
            guess?.check(scanner);
            if (!batch) break;
            yield batch;
          }
        }
      },
    };
  };

  const parts = pass.files.flatMap(({ bounds }, file) => bounds.slice(1).map((_, part) => ({ file, part, version })));
  const retype: Retype = (targets) => {
    guess?.retype(targets);
    return reader(
      inferredColumns.map((inferred, i) => decoderFor(inferred, targets[i], guess ? undefined : pass.rows)),
    );
  };
  return withRetype(retype, {
    ...reader(inferredColumns.map(inferredDecoder)),
    form: 'text',
    estimatedRows: guess?.estimatedRows ?? pass.rows,
    replayable: true,
    partitions: parts.length > 0 ? parts : [{ file: 0, part: 0, version }],
    pass: async (partition) => void locate(partition),
    explain(partition) {
      const { file, part } = locate(partition);
      const scanned = pass.files.at(file);
      return scanned ? `${scanned.file.input.label} from line ${scanned.bounds[part].line}` : name;
    },
  });
}

async function inferTypes(inputs: InputFile[], newPass: () => InferencePass, onGuess?: () => void): Promise<Inference> {
  if (onGuess && inputs.length === 1) {
    const pass = newPass();
    const guess = await Guess.of(pass, inputs[0]);
    if (guess) {
      onGuess();
      return { pass, guess };
    }
  }
  const pass = newPass();
  for (const input of inputs) await pass.add(input);
  return { pass };
}

/** Reads text files twice, unless it may guess: once for their columns and types, and once for their rows. */
function textSource(path: string, format: TextFormat, settings: TextSettings): Source {
  const name = path === '-' ? 'standard input' : path;
  return {
    name,
    description: { format: format.name, path: path === '-' ? path : resolve(path), settings },
    pushdown: ['columns'],
    async open(context, request) {
      const inputs = await findInputs(path, context);
      const newPass = (): InferencePass => new InferencePass(context, format, settings);
      const inference = await inferTypes(inputs, newPass, format.cutsAtLines ? request.onGuess : undefined);
      if (context.settings.requiresInput) await requireInput(inputs, inference.pass, name, context);
      const cuts = inference.pass.files.map(({ bounds }) => bounds.slice(1, -1).map(({ offset }) => offset));
      const versions = inputs.map((input) => [input.path, input.version ?? randomUUID()]);
      const version = createHash('sha256')
        .update(JSON.stringify([versions, cuts]))
        .digest('hex')
        .slice(0, 16);
      return readerOf(inference, version, name, request, context);
    },
  };
}

export const textFiles = (path: string, format: TextFormat, settings: TextSettings): FileSet => ({
  source: () => textSource(path, format, settings),
  sink: (options) => fileSink(path, options, format.encoder),
});
