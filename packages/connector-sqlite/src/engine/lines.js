import { isUtf8 } from 'node:buffer';
import { checkFor } from './guess.js';
import { LineWriter } from './line-writer.js';
import { refusal } from './refusal.js';
import { speller } from './spell.js';

/**
 * @typedef {object} ReadPlan
 * @property {string} rows A WITH clause that defines `rowferry_rows`.
 * @property {string} line An expression that gives one of those rows to `rowferry_write`.
 * @property {ReadColumn[]} columns
 * @property {number} bytes The size at which a part ends.
 *
 * @typedef {{ name: string, type: import('@rowferry/core/connector').LogicalType, guessed?: boolean, style: import('./line-writer.js').Style }} ReadColumn
 */

/**
 * Reads a result as text. A host that can wait is handed the parts from inside one long step of the statement, since
 * a step for each row takes twice as long.
 * @param {import('better-sqlite3').Database} db
 * @param {ReadPlan} plan
 * @param {import('./engine.js').Host} host
 * @returns {Generator<import('./line-writer.js').Lines>}
 */
export function* readLines(db, { rows, line, columns, bytes }, host) {
  const spellers = columns.map(({ type }) => speller(type));
  const utf8 = db.pragma('encoding', { simple: true }) === 'UTF-8';
  const checks = columns.map(({ type, guessed }) => (guessed ? checkFor(type) : undefined));
  const guessing = checks.some(Boolean);
  const lines = new LineWriter(columns.map(({ style }) => style));

  db.function('rowferry_cell', { safeIntegers: true }, (place, value) => {
    const cell = value === null ? null : spellers[Number(place)](value);
    if (cell !== undefined) return cell;
    const problem = `${columns[Number(place)].name} gave ${String(value).slice(0, 40)}, unlike its values a moment ago`;
    throw refusal(`${problem}. CAST it in the query.`);
  });
  // The driver puts U+FFFD in place of bytes that are not UTF-8. Values that have one are therefore checked next.
  db.function('rowferry_write', { varargs: true }, (...values) => {
    host.check();
    if (host.waits && lines.length >= bytes && lines.column === 0) host.send(lines.take());
    for (let i = 0; guessing && i < values.length; i++) {
      const place = lines.column + i;
      if (values[i] !== null && checks[place]?.(values[i]) === false)
        throw refusal(`${columns[place].name} holds a value that is not of its declared type.`);
    }
    return lines.write(values) && utf8 ? 1 : null;
  });
  db.function('rowferry_utf8', (/** @type {number} */ place, /** @type {Buffer} */ cell) => {
    if (isUtf8(cell)) return null;
    const [{ name }, shown] = [columns[place], cell.toString('hex', 0, 24)];
    throw refusal(
      `${name} holds text that is not UTF-8 (x'${shown}'). Read it with a query, as CAST(${name} AS BLOB).`,
    );
  });

  const statement = db.prepare(`${rows} SELECT ${host.waits ? `count(${line})` : line} FROM rowferry_rows`);
  for (const _ of statement.pluck().iterate()) if (lines.length >= bytes) yield lines.take();
  if (lines.size > 0) yield lines.take();
}
