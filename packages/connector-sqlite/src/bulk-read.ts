import { isUtf8 } from 'node:buffer';
import {
  BATCH_BYTES,
  type Batch,
  type Column,
  escapeCell,
  plainDecimal,
  RowferryError,
  type Schema,
  textBatch,
} from '@rowferry/core/connector';
import type { Database, Statement } from 'better-sqlite3';
import { affinityOf } from './types.js';

/** Reading blocks the thread, so it stops often enough for a sink's socket to be served. */
const SLICE_CHARACTERS = BATCH_BYTES / 4;

/** SQLite limits the arguments of a function. */
const ARGUMENTS = 100;

type Stored = bigint | number | string | Buffer;

const hex = (bytes: Buffer): string => `\\\\x${bytes.toString('hex')}`;
const real = (value: number): string => (Object.is(value, -0) ? '-0' : String(value));

function decimalSpeller(scale: number | undefined): (value: Stored) => string | undefined {
  return (value) => {
    if (typeof value === 'string') return value;
    const printed = String(value);
    const text = printed.includes('e') ? (plainDecimal(printed) as string) : printed;
    if (scale === undefined || text.endsWith('y')) return text;
    const point = text.indexOf('.');
    if (point === -1) return scale > 0 ? `${text}.${'0'.repeat(scale)}` : text;
    return text.length - point - 1 <= scale ? text.padEnd(point + 1 + scale, '0') : undefined;
  };
}

/** Spells a stored value as a cell. Undefined if it is not of the type that the column was found to have. */
function speller({ type }: Column): (value: Stored) => string | undefined {
  switch (type.kind) {
    case 'boolean':
    case 'integer':
      return (value) => (typeof value === 'bigint' ? String(value) : undefined);
    case 'decimal':
      return decimalSpeller(type.scale);
    case 'float':
      return (value) => (typeof value === 'number' ? real(value) : undefined);
    case 'binary':
      return (value) => (typeof value === 'object' ? hex(value) : undefined);
    case 'mixed':
      return (value) => {
        if (typeof value === 'string') return `t${escapeCell(value)}`;
        return typeof value === 'object'
          ? `b${hex(value)}`
          : typeof value === 'bigint'
            ? `i${value}`
            : `f${real(value)}`;
      };
    default:
      return (value) => (typeof value === 'string' ? escapeCell(value) : undefined);
  }
}

/** The driver puts U+FFFD in place of bytes that are not UTF-8. This tells those from a U+FFFD that was stored. */
function refuseBrokenText(db: Database, sql: string, { columns }: Schema): void {
  if (db.pragma('encoding', { simple: true }) !== 'UTF-8') return;
  const names = columns.map((_, i) => `c${i}`);
  const bytes = names.map((name) => `iif(typeof(${name}) = 'text', CAST(${name} AS BLOB), NULL)`);
  const statement = db.prepare(
    `WITH rowferry_rows(${names.join()}) AS (${sql}) SELECT ${bytes.join()} FROM rowferry_rows`,
  );
  for (const row of statement.raw().iterate() as Iterable<(Buffer | null)[]>) {
    const broken = row.findIndex((cell) => cell !== null && !isUtf8(cell));
    if (broken === -1) continue;
    const { name } = columns[broken];
    const shown = row[broken]?.subarray(0, 24).toString('hex');
    throw new RowferryError(
      'value',
      `${name} holds text that is not UTF-8 (x'${shown}'). Read it with a query, as CAST(${name} AS BLOB).`,
    );
  }
}

/** SQL that spells a column's value as a cell, line breaks aside. Undefined where only JavaScript does it exactly. */
function cellSql({ type, native }: Column, x: string): string | undefined {
  // An expression may give other values than it did when it was inspected.
  if (!native || type.kind === 'float' || type.kind === 'mixed') return undefined;
  if (type.kind === 'text' || type.kind === 'json') return String.raw`replace(replace(${x}, '\', '\\'), char(9), '\t')`;
  if (type.kind === 'binary') return String.raw`iif(${x} IS NULL, NULL, '\\x' || lower(hex(${x})))`;
  if (type.kind !== 'decimal') return x;
  return (type.precision ?? Infinity) > 15 ? undefined : `iif(${x} < '', printf('%.${type.scale ?? 0}f', ${x}), ${x})`;
}

/** A statement that gives each row as one string, since handing over a value for each cell takes three times as long. */
function lineStatement(db: Database, sql: string, { columns }: Schema): Statement {
  const spellers = columns.map(speller);
  db.function('rowferry_cell', { safeIntegers: true }, (place, value) => {
    const cell = value === null ? null : spellers[Number(place)](value as Stored);
    if (cell !== undefined) return cell;
    const problem = `${columns[Number(place)].name} gave ${String(value).slice(0, 40)}, unlike its values a moment ago`;
    throw new RowferryError('value', `${problem}. CAST it in the query.`);
  });
  let cells = columns.map((column, i) => {
    // Under text affinity, comparing with '' would not tell a number from text.
    const storedAsText = column.type.kind === 'decimal' && affinityOf(column.native?.sql ?? '') === 'text';
    return String.raw`ifnull(${(storedAsText ? undefined : cellSql(column, `c${i}`)) ?? `rowferry_cell(${i}, c${i})`}, '\N')`;
  });
  do {
    const groups = Array.from({ length: Math.ceil(cells.length / ARGUMENTS) }, (_, i) =>
      cells.slice(i * ARGUMENTS, (i + 1) * ARGUMENTS),
    );
    cells = groups.map((group) => `concat_ws(char(9), ${group.join()})`);
  } while (cells.length > 1);
  return db.prepare(
    `WITH rowferry_rows(${columns.map((_, i) => `c${i}`).join()}) AS (${sql}) SELECT ${cells[0]} FROM rowferry_rows`,
  );
}

export function* readRows(db: Database, sql: string, schema: Schema, open: Set<Iterator<unknown>>): Generator<Batch> {
  const rows = lineStatement(db, sql, schema).pluck().iterate() as IterableIterator<string>;
  let lines: string[] = [];
  let characters = 0;
  let checked = false;
  const take = (): Batch => {
    const size = lines.length;
    const text = `${lines.join('\n')}\n`;
    [lines, characters] = [[], 0];
    if (!checked && text.includes('\ufffd')) {
      refuseBrokenText(db, sql, schema);
      checked = true;
    }
    return textBatch(schema, Buffer.from(text), size);
  };

  open.add(rows);
  for (const line of rows) {
    lines.push(
      line.includes('\n') || line.includes('\r') ? line.replaceAll('\n', '\\n').replaceAll('\r', '\\r') : line,
    );
    characters += line.length + 1;
    if (characters >= SLICE_CHARACTERS) yield take();
  }
  // Closing the connection ends the rows too, which must not pass for their end.
  if (!open.delete(rows)) throw new RowferryError('aborted', 'The connection is closed.');
  if (lines.length > 0) yield take();
}
