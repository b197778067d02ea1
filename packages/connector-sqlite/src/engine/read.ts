import { isUtf8 } from 'node:buffer';
import type { LogicalType } from '@rowferry/core/connector';
import type { Database } from 'better-sqlite3';
import { formatterFor } from './format.js';
import { engineError, type Host } from './host.js';
import { type Lines, LineWriter, type Style } from './line-writer.js';
import { typeCheckFor } from './type-check.js';

export interface ReadPlan {
  /** A WITH clause that defines `rowferry_rows`. */
  readonly rows: string;
  /** An expression that gives one of those rows to `rowferry_write`. */
  readonly line: string;
  readonly columns: readonly { name: string; type: LogicalType; guessed?: boolean; style: Style }[];
  /** The size at which a part ends. */
  readonly bytes: number;
}

/**
 * Reads a result as text. A host that can wait is handed the parts from inside one long step of the statement, since
 * a step for each row takes twice as long.
 */
export function* readLines(db: Database, { rows, line, columns, bytes }: ReadPlan, host: Host): Generator<Lines> {
  const formatters = columns.map(({ type }) => formatterFor(type));
  const utf8 = db.pragma('encoding', { simple: true }) === 'UTF-8';
  const checks = columns.map(({ type, guessed }) => (guessed ? typeCheckFor(type) : undefined));
  const guessing = checks.some(Boolean);
  const lines = new LineWriter(columns.map(({ style }) => style));

  db.function('rowferry_cell', { safeIntegers: true }, (place, value) => {
    const cell = value === null ? null : formatters[Number(place)](value);
    if (cell !== undefined) return cell;
    const problem = `${columns[Number(place)].name} gave ${String(value).slice(0, 40)}, unlike its values a moment ago`;
    throw engineError('value', `${problem}. CAST it in the query.`);
  });
  // The driver puts U+FFFD in place of bytes that are not UTF-8. Values that have one are therefore checked next.
  db.function('rowferry_write', { varargs: true }, (...values) => {
    host.check();
    if (host.waits && lines.length >= bytes && lines.column === 0) host.send(lines.take());
    for (let i = 0; guessing && i < values.length; i++) {
      const place = lines.column + i;
      if (values[i] !== null && checks[place]?.(values[i]) === false)
        throw engineError('value', `${columns[place].name} holds a value that is not of its declared type.`);
    }
    return lines.write(values) && utf8 ? 1 : null;
  });
  db.function('rowferry_utf8', (place: number, cell: Buffer) => {
    if (isUtf8(cell)) return null;
    const [{ name }, shown] = [columns[place], cell.toString('hex', 0, 24)];
    throw engineError(
      'value',
      `${name} holds text that is not UTF-8 (x'${shown}'). Read it with a query, as CAST(${name} AS BLOB).`,
    );
  });

  const statement = db.prepare(`${rows} SELECT ${host.waits ? `count(${line})` : line} FROM rowferry_rows`);
  for (const _ of statement.pluck().iterate()) if (lines.length >= bytes) yield lines.take();
  if (lines.size > 0) yield lines.take();
}
