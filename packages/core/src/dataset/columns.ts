import type { Reader, Source } from '../contracts/index.js';
import { showValue } from '../convert/fit-batch.js';
import type { Column, Schema } from '../model/index.js';
import {
  decoder,
  encoder,
  escapeCell,
  field,
  Misfit,
  mentions,
  NULL_CELL,
  project,
  RowferryError,
  refuseRepeatedNames,
  requireColumn,
} from '../model/index.js';
import { derive, nodesOf, samePartitions } from './derive.js';
import { type Reshape, reshapedRead } from './reshape.js';
import { withMembers } from './typed-strings.js';

// These steps need no callback, so they keep a pipeline on the text path.

/** A reader with its columns changed. `change` is given the schema, or else whatever is known of one. */
function reshaped<U>(
  reader: Reader<unknown>,
  change: (schema: Schema) => Schema,
  reshape: Reshape,
  dropsRows = false,
): Reader<U> {
  const schema = reader.schema && change(reader.schema);
  return {
    ...samePartitions(reader),
    schema,
    form: reader.form,
    hints: () => {
      const hints = reader.hints?.();
      return hints && change(hints);
    },
    declared: reader.declared && change({ columns: reader.declared }).columns,
    typedStrings() {
      const typed = reader.typedStrings?.();
      return typeof typed === 'object'
        ? withMembers(Object.entries(typed).map(([name, member]) => [reshape.renamed?.(name) ?? name, member]))
        : typed;
    },
    count: dropsRows ? undefined : reader.count?.bind(reader),
    read: reshapedRead(reader, schema, reshape),
  };
}

/** The names as the source spells them. Without a schema, they are taken as given. */
const spelled = (reader: Reader<unknown>, names: readonly string[], owner: string): string[] =>
  names.map((name) => (reader.schema ? requireColumn(reader.schema.columns, name, owner).name : name));

const placeOf = (reader: Reader<unknown>, name: string): number =>
  reader.schema?.columns.findIndex((column) => column.name === name) ?? -1;

const isNull = (value: unknown): boolean => value === null || value === undefined;
const hasNoNull = (text: Buffer): boolean => !text.includes(NULL_CELL);

const required = (schema: Schema, names: readonly string[] | undefined): Schema => ({
  ...schema,
  columns: schema.columns.map((column) =>
    !names || names.includes(column.name) ? { ...column, nullable: false } : column,
  ),
});

export function select<U>(source: Source<unknown>, columns: readonly string[]): Source<U> {
  const pushed = source.pushdown?.includes('columns');
  return derive(source, {
    name: `select(${columns.join(', ')})${pushed ? ', by the source' : ''}`,
    perBatch: true,
    passes: ['columns', 'where', 'limit'],
    async open(openUpstream, request) {
      const selected = columns.map((name) => ({ name }));
      for (const name of request.columns ?? []) requireColumn(selected, name, 'The selection');
      if (pushed) return (await openUpstream({ ...request, columns: request.columns ?? columns })) as Reader<U>;
      const reader = await openUpstream(request);
      const names = spelled(reader, columns, source.name);
      const places = names.map((name) => placeOf(reader, name));
      const known = (schema: Schema): string[] =>
        names.filter((name) => schema.columns.some((column) => column.name === name));
      return reshaped(reader, (schema) => project(schema, known(schema), source.name), {
        cells: (cells) => places.map((place) => cells[place]),
        row: (row) => Object.fromEntries(names.map((name) => [name, field(row, name) ?? null])),
      });
    },
  });
}

export function rename<U>(source: Source<unknown>, names: Readonly<Record<string, string>>): Source<U> {
  return derive(source, {
    name: `rename(${Object.entries(names)
      .map((pair) => pair.join(' to '))
      .join(', ')})`,
    perBatch: true,
    passes: ['limit'],
    async open(openUpstream, request) {
      const reader = await openUpstream(request);
      const newNames = Object.values(names);
      const table = new Map(spelled(reader, Object.keys(names), source.name).map((name, i) => [name, newNames[i]]));
      const renamed = (name: string): string => table.get(name) ?? name;
      const change = ({ columns, key }: Schema): Schema => {
        const changed = columns.map((column) => ({ ...column, name: renamed(column.name) }));
        refuseRepeatedNames(changed, `After rename(), ${source.name}`);
        return { columns: changed, key: key?.map(renamed) };
      };
      return reshaped(reader, change, {
        renamed,
        row(row) {
          const entries = Object.entries(row).map(([name, value]) => [renamed(name), value] as const);
          const result = Object.fromEntries(entries);
          if (Object.keys(result).length < entries.length)
            refuseRepeatedNames(
              entries.map(([name]) => ({ name })),
              'After rename(), a row',
            );
          return result;
        },
      });
    },
  });
}

export function dropNulls<U>(source: Source<unknown>, columns: readonly string[] | undefined): Source<U> {
  return derive(source, {
    name: `dropNulls(${columns?.join(', ') ?? ''})`,
    perBatch: true,
    passes: ['where'],
    async open(openUpstream, request) {
      const reader = await openUpstream(request);
      const names = columns
        ? spelled(reader, columns, source.name)
        : reader.schema?.columns.map((column) => column.name);
      const places = names?.map((name) => placeOf(reader, name)) ?? [];
      const reshape: Reshape = {
        untouched: hasNoNull,
        cells: (cells) => (places.some((place) => cells[place] === NULL_CELL) ? undefined : cells),
        row: (row) => ((names ?? Object.keys(row)).some((name) => isNull(field(row, name))) ? undefined : row),
      };
      return { ...reshaped<U>(reader, (schema) => required(schema, names), reshape, true), estimatedRows: undefined };
    },
  });
}

function fillText(column: Column, value: unknown): string {
  const text = encoder(column.type)(value as object);
  if (!(text instanceof Misfit)) return text;
  throw new RowferryError('usage', `fillNulls: '${showValue(value)}' for ${column.name} ${text.reason}.`);
}

export function fillNulls<U>(source: Source<unknown>, fills: Readonly<Record<string, unknown>>): Source<U> {
  return derive(source, {
    name: `fillNulls(${Object.keys(fills).join(', ')})`,
    detail: Object.values(fills).map(showValue),
    perBatch: true,
    passes: ['limit'],
    async open(openUpstream, request) {
      const reader = await openUpstream(request);
      const names = spelled(reader, Object.keys(fills), source.name);
      const filled = Object.values(fills).map((given, i) => {
        const place = placeOf(reader, names[i]);
        const column = reader.schema?.columns[place];
        const text = column ? fillText(column, given) : '';
        // Text gives the value in the column's own type: 0 for a bigint column is 0n.
        const value = column && !reader.declared ? (decoder(column.type)?.(text) ?? text) : given;
        return { name: names[i], place, cell: escapeCell(text), value };
      });
      return reshaped(reader, (schema) => required(schema, names), {
        untouched: hasNoNull,
        cells(cells) {
          for (const { place, cell } of filled) if (cells[place] === NULL_CELL) cells[place] = cell;
          return cells;
        },
        row: (row) => ({
          ...row,
          ...Object.fromEntries(
            filled.filter(({ name }) => isNull(field(row, name))).map(({ name, value }) => [name, value]),
          ),
        }),
      });
    },
  });
}

export function where<T>(source: Source<T>, condition: string): Source<T> {
  if (!source.pushdown?.includes('where')) {
    const obstacle = source.steps?.length
      ? `cannot follow ${source.steps.at(-1)}`
      : `needs a database, and ${source.name} is not one`;
    throw new RowferryError('usage', `where() is SQL, so it ${obstacle}. Use filter(), or put where() first.`);
  }
  for (const { step } of nodesOf(source)) {
    const changed = step?.changes?.find((name) => mentions(condition, name));
    if (changed === undefined) continue;
    const problem = `where() is SQL, so it cannot follow ${step?.name}, which may change ${changed}`;
    throw new RowferryError('usage', `${problem}. Use filter(), or put where() first.`);
  }
  return derive(source, {
    name: `where(${condition}), by the source`,
    perBatch: true,
    passes: ['columns', 'where', 'limit'],
    open: (openUpstream, request) => openUpstream({ ...request, where: [condition, ...(request.where ?? [])] }),
  });
}
