import type { Partition, Reader, Source } from '../contracts/index.js';
import type { Column, LogicalType, Schema } from '../model/index.js';
import {
  covers,
  decoder,
  encoder,
  escapeCell,
  field,
  findByName,
  fitter,
  formatType,
  listNames,
  Misfit,
  namesOf,
  RowferryError,
  sameNativeType,
  unescapeCell,
} from '../model/index.js';
import type { Pushdown, SourceNode } from './derive.js';
import { type Reshape, reshapedRead } from './reshape.js';
import { eitherOf, typedStringsOf } from './typed-strings.js';

const NUMBERS = ['integer', 'decimal', 'float'];
const MOMENTS = ['date', 'timestamp', 'timestamptz'] as const;

/** A type that holds the values of both, if they are of one family. */
function commonType(a: LogicalType, b: LogicalType): LogicalType | undefined {
  const holds = [...new Set([...(a.holds ?? []), ...(b.holds ?? [])])];
  const both = (kinds: readonly string[]): boolean => kinds.includes(a.kind) && kinds.includes(b.kind);
  if (a.kind === b.kind || both(NUMBERS) || both(['boolean', 'integer']) || both(['text', 'uuid', 'json'])) {
    const wider = covers(a, b) ? a : covers(b, a) ? b : undefined;
    if (wider) return { ...wider, holds };
  }
  if (both(NUMBERS)) return { kind: 'decimal', holds };
  if (both(MOMENTS)) return { kind: MOMENTS.findLast((kind) => kind === a.kind || kind === b.kind) ?? 'date', holds };
  if (both(['text', 'uuid', 'json'])) return { kind: a.kind === b.kind ? a.kind : 'text', holds };
  return a.kind === b.kind ? { kind: a.kind, holds } : undefined;
}

function commonSchema(schemas: readonly Schema[], names: readonly string[]): Schema {
  const [first] = schemas;
  for (const [i, { columns }] of schemas.entries()) {
    const lacking = (all: readonly Column[], some: readonly Column[]): Column[] =>
      all.filter(({ name }) => !findByName(some, name));
    const odd = [...lacking(first.columns, columns), ...lacking(columns, first.columns)];
    if (odd.length > 0 || columns.length !== first.columns.length) {
      throw new RowferryError(
        'schema',
        `union: only one of ${names[0]} and ${names[i]} has ${listNames(odd)}. Give them the same columns with select().`,
      );
    }
  }
  const columns = first.columns.map((start) =>
    schemas.slice(1).reduce((column, schema, i): Column => {
      const other = findByName(schema.columns, column.name) as Column;
      const type = commonType(column.type, other.type);
      if (!type) {
        const types = `${formatType(column.type)} in ${names[0]} and ${formatType(other.type)} in ${names[i + 1]}`;
        throw new RowferryError('schema', `union: ${column.name} is ${types}. Convert one of them first.`);
      }
      const same = sameNativeType(column, other) && column.type.kind === other.type.kind;
      return {
        name: column.name,
        type,
        nullable: column.nullable || other.nullable,
        native: same ? column.native : undefined,
      };
    }, start),
  );
  return { columns };
}

/** Puts one member's columns in the union's order and types. */
function conform(own: Schema, schema: Schema): Reshape {
  const parts = schema.columns.map((column) => {
    const source = findByName(own.columns, column.name) as Column;
    const fit = covers(column.type, source.type) ? undefined : fitter(source.type.kind, column.type);
    const decode = decoder(column.type);
    // A 32-bit integer becomes a bigint beside a 64-bit one, though its text stays as it is.
    const encode = fit || decode !== decoder(source.type) ? encoder(column.type) : undefined;
    return { name: column.name, from: source.name, place: own.columns.indexOf(source), fit, encode, decode };
  });
  const checked = (name: string, text: string | Misfit): string => {
    if (text instanceof Misfit) throw new RowferryError('value', `union: a value of ${name} ${text.reason}.`);
    return text;
  };
  const asItIs = parts.every(({ place, fit }, i) => place === i && !fit);
  return {
    cells: asItIs
      ? undefined
      : (cells) =>
          parts.map(({ name, place, fit }) => {
            const cell = fit ? unescapeCell(cells[place]) : null;
            return fit && cell !== null ? escapeCell(checked(name, fit(cell))) : cells[place];
          }),
    row: (row) =>
      Object.fromEntries(
        parts.map(({ name, from, encode, decode }) => {
          const value = field(row, from) ?? null;
          if (value === null || !encode || !['number', 'bigint', 'boolean', 'string'].includes(typeof value))
            return [name, value];
          const text = checked(name, encode(value));
          return [name, decode ? decode(text) : text];
        }),
      ),
  };
}

const outline = (schema: Schema | undefined): string =>
  JSON.stringify(schema?.columns.map(({ name, type }) => [name, type.kind, type.bits]));

/** The rows of all the sources, matched by column name. Their partitions are read in parallel. */
export function unite<T>(sources: readonly Source<T>[]): SourceNode<T> {
  const pushdown: Pushdown[] = ['columns', 'where', 'limit'];
  return {
    name: namesOf(sources).join(' + '),
    inputs: sources,
    description: { union: sources.map((source) => source.description) },
    steps: [`union(${sources.map((source) => [source.name, ...(source.steps ?? [])].join(' → ')).join('; ')})`],
    pushdown: pushdown.filter((request) => sources.every((source) => source.pushdown?.includes(request))),
    async open(context, request) {
      const readers: Reader<T>[] = [];
      for (const source of sources) readers.push(await source.open(context, request));
      const schemas = readers.flatMap((reader) => reader.schema ?? []);
      const schema = schemas.length === readers.length ? commonSchema(schemas, namesOf(sources)) : undefined;
      // Rows that a callback has made are left as it made them, if they already have the union's columns.
      const reads = readers.map((reader) => {
        const alike = !schema || (reader.form !== 'text' && outline(reader.schema) === outline(schema));
        return alike
          ? reader.read.bind(reader)
          : reshapedRead<T>(reader, schema, conform(reader.schema as Schema, schema));
      });
      const member = ({ number }: Partition): Reader<T> => readers[number as number];
      const sum = (numbers: (number | undefined)[]): number | undefined =>
        numbers.includes(undefined) ? undefined : (numbers as number[]).reduce((a, b) => a + b);
      const { connections } = context.settings;
      return {
        schema,
        form: schema && readers.every((reader) => reader.form === 'text') ? 'text' : undefined,
        typedStrings: () => readers.map(typedStringsOf).reduce(eitherOf),
        estimatedRows: sum(readers.map((reader) => reader.estimatedRows)),
        spreads:
          readers.every((reader) => reader.spreads === true) ||
          readers.find((reader) => reader.spreads !== true)?.spreads,
        replayable: readers.every((reader) => reader.replayable),
        concurrency: Math.min(connections, sum(readers.map((reader) => reader.concurrency)) ?? connections),
        partitions: readers.flatMap((reader, number) =>
          reader.partitions.map((inner) => ({ number, inner, snapshotBound: inner.snapshotBound })),
        ),
        read: (partition, rejectRow) => reads[partition.number as number](partition.inner as Partition, rejectRow),
        pass: async (partition) => member(partition).pass?.(partition.inner as Partition),
        explain: (partition) =>
          member(partition).explain?.(partition.inner as Partition) ?? sources[partition.number as number].name,
        count: readers.every((reader) => reader.count)
          ? (partition) => member(partition).count?.(partition.inner as Partition) as Promise<number>
          : undefined,
      };
    },
  };
}
