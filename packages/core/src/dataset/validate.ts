import type * as z from 'zod';
import type { RejectRow, Source } from '../contracts/index.js';
import { showValue } from '../convert/fit-batch.js';
import type { Column, Kind, Schema } from '../model/index.js';
import { field, findByName, listNames, Misfit, RowferryError, rowBatch } from '../model/index.js';
import { COERCIONS } from './coerce.js';
import { derive, samePartitions } from './derive.js';
import { piecesOf } from './pieces.js';
import { memberOf, typedStringsOf, withMembers } from './typed-strings.js';
import { changedBy } from './zod-changes.js';
import { type Field, fieldsOf } from './zod-fields.js';

/** The kinds of column that keep their own type when they are read as each of zod's. */
const KEPT: Record<string, readonly Kind[]> = {
  number: ['integer', 'decimal', 'float'],
  bigint: ['integer', 'decimal'],
  boolean: ['boolean'],
  date: ['date', 'timestamp', 'timestamptz'],
  structure: ['json'],
  string: ['text', 'decimal', 'date', 'time', 'timestamp', 'timestamptz', 'interval', 'json', 'uuid', 'bits'],
};

/** The column for a property: the source's, if the value only passes through, or else the one that zod describes. */
function columnOf({ name, takes, type, givesNull, changes }: Field, upstream: Schema | undefined): Column | undefined {
  const own = upstream && !changes ? findByName(upstream.columns, name) : undefined;
  const plainer = own?.type.kind === 'text' && type !== undefined && type.kind !== 'text';
  if (own && !plainer && (KEPT[takes]?.includes(own.type.kind) ?? true))
    return { ...own, name, nullable: own.nullable && givesNull };
  return type && { name, type, nullable: givesNull };
}

const REFUSED = Symbol('refused');

/** Gives a row with its values in the types that the fields take. */
function preparer(
  fields: readonly Field[],
  upstream: Schema | undefined,
): (row: unknown, rejectRow: RejectRow) => unknown {
  const parts = fields.map((part) => ({
    ...part,
    from: (upstream && findByName(upstream.columns, part.name)?.name) ?? part.name,
    coerce: COERCIONS[part.takes],
  }));
  return (row, rejectRow) => {
    if (typeof row !== 'object' || row === null || parts.length === 0) return row;
    const prepared: Record<string, unknown> = { ...row };
    for (const { name, from, coerce, takesNull, takesUndefined } of parts) {
      const value = field(row, from);
      if (from !== name) delete prepared[from];
      if (value === null || value === undefined) {
        // A database has one way to say "nothing", and zod has two.
        prepared[name] = takesNull === takesUndefined ? value : takesNull ? null : undefined;
        continue;
      }
      const result = coerce ? coerce(value) : value;
      if (result instanceof Misfit) {
        rejectRow(row, from, `'${showValue(value)?.slice(0, 60)}' ${result.reason}`);
        return REFUSED;
      }
      prepared[name] = result;
    }
    return prepared;
  };
}

export function validate<S extends z.core.$ZodType>(source: Source<unknown>, zodSchema: S): Source<z.output<S>> {
  if (typeof zodSchema?._zod?.def !== 'object') throw new RowferryError('usage', 'as() takes a schema of zod 4.');
  const { input, output, closed, direct } = fieldsOf(zodSchema);
  const changed = changedBy(zodSchema);
  return derive(source, {
    name: 'as',
    perBatch: true,
    calls: true,
    detail: JSON.stringify([input, output]),
    passes: changed === 'all' ? [] : ['where'],
    changes: changed === 'all' ? undefined : changed,
    async open(openUpstream, request) {
      const reader = await openUpstream(request);
      const upstream = reader.schema;
      const lacking = input.filter(
        (part) => upstream && !part.takesNull && !part.takesUndefined && !findByName(upstream.columns, part.name),
      );
      if (upstream && lacking.length > 0) {
        throw new RowferryError(
          'schema',
          `as() requires ${listNames(lacking)}, and ${source.name} has: ${listNames(upstream.columns)}.`,
        );
      }
      const prepare = preparer(input, upstream);
      const declared = output.flatMap((part) => columnOf(part, direct ? upstream : undefined) ?? []);
      const key = upstream?.key?.map((name) => findByName(output, name));
      const keepsKey = direct && key?.every((part) => part && !part.changes);
      const schema =
        closed && declared.length === output.length
          ? { columns: declared, key: keepsKey ? key?.map((part) => part?.name as string) : undefined }
          : undefined;
      return {
        ...samePartitions(reader),
        schema,
        declared,
        typedStrings() {
          const typed = changed === 'all' ? undefined : typedStringsOf(reader);
          if (typeof typed !== 'object') return typed;
          return withMembers(
            Object.keys(typed).map((name) => [name, changed.includes(name) ? undefined : memberOf(typed, name)]),
          );
        },
        async *read(partition, rejectRow) {
          for await (const rows of piecesOf(reader, partition, rejectRow)) {
            const valid: z.output<S>[] = [];
            for (const row of rows) {
              const prepared = prepare(row, rejectRow);
              if (prepared === REFUSED) continue;
              const pending = zodSchema['~standard'].validate(prepared);
              const result = pending instanceof Promise ? await pending : pending;
              if (!result.issues) valid.push(result.value as z.output<S>);
              else {
                const [{ path = [], message }] = result.issues;
                rejectRow(
                  row,
                  path.length > 0 ? String(path[0]) : null,
                  path.length > 1 ? `${path.slice(1).join('.')}: ${message}` : message,
                );
              }
            }
            yield rowBatch(valid, schema);
          }
        },
      };
    },
  });
}
