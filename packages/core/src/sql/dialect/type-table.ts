import type { SizeParameter, TypeMapping } from '../../contracts/index.js';
import { type Column, covers, formatType, type LogicalType, RowferryError } from '../../model/index.js';

export function findMapping(types: readonly TypeMapping[], name: string): TypeMapping | undefined {
  return types.find((line) => line.native.includes(name)) ?? types.find((line) => line.native.includes('*'));
}

/** The line for a column that this dialect described. */
export const mappingOf = (types: readonly TypeMapping[], column: Column): TypeMapping | undefined =>
  column.native && findMapping(types, column.native.name);

/** The logical type of a declaration such as `numeric(10,2)`, given its line and its numbers. */
export function logicalType(mapping: TypeMapping, numbers: readonly number[] = []): LogicalType {
  const given = (mapping.parameters ?? []).flatMap((name, i) => (numbers[i] === undefined ? [] : [[name, numbers[i]]]));
  const scale = mapping.logical.kind === 'decimal' && given.length === 1 ? { scale: 0 } : {};
  return { ...mapping.logical, ...scale, ...Object.fromEntries(given) };
}

export const fillTemplate = (template: string | undefined, value: string): string =>
  template === undefined ? value : template.split('{}').join(value);

/** A type to create, with its line and the values that it holds. */
export interface Chosen {
  readonly sql: string;
  readonly line: TypeMapping;
  readonly type: LogicalType;
}

function instantiate(line: TypeMapping, type: LogicalType): Chosen | undefined {
  const used = (['length', 'precision', 'scale'] as const).filter((name) => line.create?.includes(`{${name}}`));
  if (used.some((name) => type[name] === undefined || type[name] > (line.upTo?.[name] ?? Infinity))) return undefined;
  if (used.includes('length') && type.length === 0) return undefined;
  const made = { ...line.logical, ...Object.fromEntries(used.map((name) => [name, type[name]])) };
  const sql = line.create?.replace(/\{(\w+)\}/g, (_, name: SizeParameter) => String(type[name]));
  return sql !== undefined && covers(made, type) ? { sql, line, type: made } : undefined;
}

/** The next type to try where a database has nothing for this one. */
function wider(type: LogicalType): LogicalType | undefined {
  if (type.kind === 'boolean') return { kind: 'integer', bits: 8 };
  if (type.kind === 'integer') return { kind: 'decimal', precision: 20, scale: 0 };
  if (type.kind === 'uuid') return { kind: 'text', length: 36, fixed: true };
  if (type.kind === 'bits') return { kind: 'text', length: type.length };
  return type.kind === 'text' || type.kind === 'binary' ? undefined : { kind: 'text' };
}

/** The closest type of a database that holds every value of a logical type. */
export function chooseType(types: readonly TypeMapping[], wanted: LogicalType): Chosen {
  let type: LogicalType | undefined = wanted;
  if (type.kind === 'decimal' && type.precision !== undefined) {
    const scale = Math.max(type.scale ?? 0, 0);
    type = { ...type, scale, precision: Math.max(type.precision - (type.scale ?? 0), 0) + scale };
  }
  for (; type; type = wider(type)) {
    const lines = types.filter((line) => line.create !== undefined && line.logical.kind === type?.kind);
    for (const line of lines) {
      const chosen = instantiate(line, type);
      if (chosen) return chosen;
    }
    const tooWide = type.kind === 'decimal' && type.precision !== undefined;
    const otherwise = tooWide ? undefined : lines.find((line) => line.otherwise);
    if (otherwise) return { sql: otherwise.create as string, line: otherwise, type: otherwise.logical };
  }
  throw new RowferryError('unsupported', `The target has no type for ${formatType(wanted)}.`);
}

export const typeToCreate = (types: readonly TypeMapping[], wanted: LogicalType): string =>
  chooseType(types, wanted).sql;
