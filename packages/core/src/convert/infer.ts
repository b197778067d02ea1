import { type Column, encoder, field, type LogicalType, Misfit, RowferryError, type Schema } from '../model/index.js';
import { requireObject } from './fit-batch.js';

const TEXT: LogicalType = { kind: 'text', holds: ['nul'] };
const INT64: LogicalType = { kind: 'integer', bits: 64 };
const DOUBLE: LogicalType = { kind: 'float', bits: 64, holds: ['nan', 'infinity'] };
const DECIMAL: LogicalType = { kind: 'decimal' };
const BOOLEAN: LogicalType = { kind: 'boolean' };
const BINARY: LogicalType = { kind: 'binary' };
const INSTANT: LogicalType = { kind: 'timestamptz', precision: 6 };
const JSON_TEXT: LogicalType = { kind: 'json' };

function typeOf(value: unknown): LogicalType {
  if (typeof value === 'string') return TEXT;
  if (typeof value === 'number') return Number.isSafeInteger(value) ? INT64 : DOUBLE;
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? INT64 : DECIMAL;
  if (typeof value === 'boolean') return BOOLEAN;
  if (value instanceof Uint8Array) return BINARY;
  return value instanceof Date ? INSTANT : JSON_TEXT;
}

/** The narrowest type that holds all the values. */
function typeOfAll(values: readonly unknown[]): LogicalType {
  const types = new Set(values.map(typeOf));
  if (types.size <= 1) return [...types][0] ?? TEXT;
  if ([...types].every((type) => [INT64, DOUBLE, DECIMAL].includes(type))) {
    return values.some((value) => typeof value === 'bigint') ? DECIMAL : DOUBLE;
  }
  return types.has(BINARY) ? BINARY : TEXT;
}

/** A type for a column's values from elsewhere, and whether a value still looks like one of them. */
function stillFits(hint: Column, values: readonly unknown[]): boolean {
  const encode = encoder(hint.type);
  const spelledAsString = !['integer', 'float', 'boolean', 'binary'].includes(hint.type.kind);
  return values.every((value) => {
    if (hint.type.kind !== 'mixed' && (typeof value === 'string') !== spelledAsString) return false;
    return (
      (typeof value === 'boolean') === (hint.type.kind === 'boolean') && !(encode(value as object) instanceof Misfit)
    );
  });
}

/** A schema for rows that came with none. A column of `hints` keeps its type if the values still fit it. */
export function inferSchema(rows: readonly unknown[], hints?: Schema, declared: readonly Column[] = []): Schema {
  if (rows.length === 0) return { columns: declared };
  const names = new Set<string>();
  for (const row of rows) {
    requireObject(row);
    for (const name in row) names.add(name);
  }
  for (const { name } of declared) names.add(name);
  if (names.size === 0) throw new RowferryError('schema', 'The rows have no properties to write.');
  const hinted = new Set<string>();
  const columns = [...names].map((name): Column => {
    const known = declared.find((column) => column.name === name);
    if (known) return known;
    const values = rows
      .map((row) => field(row as object, name))
      .filter((value) => value !== null && value !== undefined);
    const hint = hints?.columns.find((column) => column.name === name);
    if (!hint || !stillFits(hint, values)) return { name, type: typeOfAll(values), nullable: true };
    hinted.add(name);
    return { ...hint, nullable: true };
  });
  return { columns, key: hints?.key?.every((name) => hinted.has(name)) ? hints.key : undefined };
}
