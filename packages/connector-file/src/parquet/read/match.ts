import type { Column, LogicalType } from '@rowferry/core/connector';
import { advise, findByName, RowferryError, requireColumn } from '@rowferry/core/connector';
import { COLUMNS } from '../../files/sink.js';
import { annotationOf } from './assemble.js';
import { contains, type Field, type ParquetFile } from './footer.js';

/** A column of the whole set, and the field that gives it in each file that has one. */
export interface Matched {
  readonly column: Column;
  readonly fields: ReadonlyMap<ParquetFile, Field>;
}

interface Named {
  readonly name: string;
  readonly fields: Map<ParquetFile, Field>;
}

const greater = (a?: number, b?: number): number | undefined =>
  a === undefined || b === undefined ? undefined : Math.max(a, b);

function wholeDigits({ kind, bits = 64, precision, scale = 0 }: LogicalType): number | undefined {
  if (kind === 'integer') return String(2n ** BigInt(bits)).length;
  return precision === undefined ? undefined : precision - scale;
}

/** A type that holds the values of both exactly, if they are alike. */
function widen(a: LogicalType, b: LogicalType): LogicalType | undefined {
  const holds = [...new Set([...(a.holds ?? []), ...(b.holds ?? [])])];
  if (JSON.stringify(a) === JSON.stringify(b)) return a;
  if (a.kind === 'integer' && b.kind === 'integer') {
    const unsigned = a.unsigned && b.unsigned;
    const bits = Math.max(...[a, b].map((type) => (type.bits ?? 64) * (type.unsigned && !unsigned ? 2 : 1)));
    if (bits <= 64) return { kind: 'integer', bits, unsigned };
  }
  if ([a, b].every(({ kind }) => kind === 'integer' || kind === 'decimal')) {
    const [whole, scale] = [greater(wholeDigits(a), wholeDigits(b)), Math.max(a.scale ?? 0, b.scale ?? 0)];
    return whole === undefined
      ? { kind: 'decimal', holds }
      : { kind: 'decimal', precision: whole + scale, scale, holds };
  }
  if (a.kind !== b.kind) return undefined;
  return { kind: a.kind, bits: greater(a.bits, b.bits), precision: greater(a.precision, b.precision), holds };
}

function gather(files: readonly ParquetFile[]): Named[] {
  const all: Named[] = [];
  for (const file of files) {
    const own = new Set(file.fields.map(({ name }) => name));
    for (const field of file.fields) {
      // A name that this file has exactly is not free for a field in another case.
      const free = all.filter(({ name, fields }) => name === field.name || !(own.has(name) || fields.has(file)));
      const known = findByName(free, field.name);
      if (known?.fields.has(file))
        throw new RowferryError('schema', `${file.label} has two columns named "${field.name}".`);
      if (known) known.fields.set(file, field);
      else all.push({ name: field.name, fields: new Map([[file, field]]) });
    }
  }
  return all;
}

const LEAVE_OUT = advise`or leave the column out with ${COLUMNS}`;

function unite({ name, fields }: Named, files: number): Matched {
  // A column of nothing but NULLs may have no type of its own.
  const typed = [...fields].filter(([, field]) => annotationOf(field.node.element) !== 'NULL');
  const [firstFile, first] = typed[0] ?? [...fields][0];
  let { type } = first;
  for (const [file, field] of typed) {
    if (contains(field.node, 'VARIANT')) {
      throw new RowferryError(
        'unsupported',
        advise`${name} in ${file.label} is a VARIANT. Write it as JSON, ${LEAVE_OUT}.`,
      );
    }
    const wider = widen(type, field.type);
    if (!wider) {
      const kinds = `${first.type.kind} in ${firstFile.label} and ${field.type.kind} in ${file.label}`;
      throw new RowferryError('schema', advise`${name} is ${kinds}. Read the files one by one, ${LEAVE_OUT}.`);
    }
    type = wider;
  }
  const nullable = fields.size < files || [...fields.values()].some((field) => field.nullable);
  return { column: { name, type, nullable }, fields };
}

/** The columns of all the files by name, or only those that are wanted. */
export function matchColumns(
  files: readonly ParquetFile[],
  wanted: readonly string[] | undefined,
  owner: string,
): Matched[] {
  const all = gather(files);
  const chosen = wanted?.map((name) => requireColumn(all, name, owner));
  const twice = chosen?.find((item, i) => chosen.indexOf(item) < i);
  if (twice) throw new RowferryError('schema', `The column "${twice.name}" of ${owner} is selected twice.`);
  return (chosen ?? all).map((named) => unite(named, files.length));
}
