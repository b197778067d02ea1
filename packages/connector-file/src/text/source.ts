import { createHash, randomUUID } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import {
  heapAllocator,
  type Partition,
  type Reader,
  type ReadRequest,
  RowferryError,
  type RunContext,
  requireColumn,
  type Schema,
  type Source,
} from '@rowferry/core/connector';
import { findInputs, type InputFile } from '../files/input.js';
import { ownReading, type Reading, readingFor } from '../infer/reading.js';
import { verdictsOn } from '../infer/verdict.js';
import { BatchBuilder } from './batch-builder.js';
import { requireInput } from './blank.js';
import type { TextFormat } from './format.js';
import { Guess } from './guess.js';
import type { TextSettings } from './options.js';
import { Survey } from './survey.js';

type Part = { readonly file: number; readonly part: number; readonly version: string };

interface Surveyed {
  readonly survey: Survey;
  /** Set if the survey has seen only a sample so far. */
  readonly guess?: Guess;
}

/** The types hold only for the bytes that they were told from. */
async function requireUnchanged({ path, label, version }: InputFile): Promise<void> {
  const now = await stat(path).catch(() => undefined);
  if (version !== undefined && version !== `${now?.size} ${now?.mtimeMs}`)
    throw new RowferryError('format', `${label} changed while it was being read. Run again once it is complete.`);
}

function readerOf(
  { survey, guess }: Surveyed,
  version: string,
  name: string,
  request: ReadRequest,
  context: RunContext,
): Reader {
  const all = verdictsOn(survey.columns).map((verdict) => ({ ...verdict, name: verdict.profile.name }));
  const verdicts = (all.length > 0 && request.columns?.map((column) => requireColumn(all, column, name))) || all;
  if (all.length === 0 && survey.rows > 0) throw new RowferryError('schema', `The objects in ${name} have no keys.`);

  const locate = (partition: Partition): Part => {
    if (partition.version === version) return partition as Part;
    throw new RowferryError('resume', `Cannot resume: ${name} has changed since. Leave out --resume.`);
  };
  const reader = (readings: readonly Reading[]): { schema: Schema; read: Reader['read'] } => {
    const schema = { columns: readings.map(({ column }) => column) };
    return {
      schema,
      async *read(partition, setAside, taker = heapAllocator) {
        const { file: number, part } = locate(partition);
        for (const { doubt, remark } of readings) {
          if (doubt) throw new RowferryError('format', doubt);
          if (remark) context.warn(remark);
        }
        if (survey.files.length === 0) return;
        const { file, layout, profiles, bounds } = survey.files[number];
        const cells = verdicts.map(({ profile }) => profiles.indexOf(profile));
        const builder = new BatchBuilder(schema, readings, cells, setAside, taker, guess?.take);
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

  const parts = survey.files.flatMap(({ bounds }, file) => bounds.slice(1).map((_, part) => ({ file, part, version })));
  return {
    ...reader(verdicts.map(ownReading)),
    suit(targets) {
      guess?.suit(targets);
      return reader(verdicts.map((verdict, i) => readingFor(verdict, targets[i], guess ? undefined : survey.rows)));
    },
    form: 'text',
    estimatedRows: guess?.estimatedRows ?? survey.rows,
    replayable: true,
    partitions: parts.length > 0 ? parts : [{ file: 0, part: 0, version }],
    pass: async (partition) => void locate(partition),
    explain(partition) {
      const { file, part } = locate(partition);
      const surveyed = survey.files.at(file);
      return surveyed ? `${surveyed.file.input.label} from line ${surveyed.bounds[part].line}` : name;
    },
  };
}

async function surveyOf(
  inputs: readonly InputFile[],
  context: RunContext,
  format: TextFormat,
  settings: TextSettings,
): Promise<Surveyed> {
  if (context.guess === 'allowed' && format.cutsAtLines && inputs.length === 1) {
    const survey = new Survey(context, format, settings);
    const guess = await Guess.of(survey, inputs[0]);
    if (guess) {
      context.guess = 'made';
      return { survey, guess };
    }
  }
  const survey = new Survey(context, format, settings);
  for (const input of inputs) await survey.add(input);
  return { survey };
}

/** Reads text files twice, unless it may guess: once for their columns and types, and once for their rows. */
export function textSource(path: string, format: TextFormat, settings: TextSettings): Source {
  const name = path === '-' ? 'standard input' : path;
  return {
    name,
    description: { format: format.name, path: path === '-' ? path : resolve(path), settings },
    pushdown: ['columns'],
    async open(context, request) {
      const inputs = await findInputs(path, context);
      const surveyed = await surveyOf(inputs, context, format, settings);
      if (context.settings.requiresInput) await requireInput(inputs, surveyed.survey, name, context);
      const cuts = surveyed.survey.files.map(({ bounds }) => bounds.slice(1, -1).map(({ offset }) => offset));
      const versions = inputs.map((input) => [input.path, input.version ?? randomUUID()]);
      const version = createHash('sha256')
        .update(JSON.stringify([versions, cuts]))
        .digest('hex')
        .slice(0, 16);
      return readerOf(surveyed, version, name, request, context);
    },
  };
}
