import { isUtf8 } from 'node:buffer';
import { refusal } from './refusal.js';
import { speller } from './spell.js';

/**
 * @typedef {object} ReadPlan
 * @property {string} rows A WITH clause that defines `rowferry_rows`.
 * @property {string} line An expression that gives one of those rows to `rowferry_line`.
 * @property {{ name: string, type: import('@rowferry/core/connector').LogicalType }[]} columns
 * @property {number} bytes The size at which a part ends.
 *
 * @typedef {{ text: Uint8Array<ArrayBuffer>, size: number }} Lines
 */

/** Encoding lines one by one takes longer, and all at once leaves large garbage. */
const PIECE_CHARACTERS = 1 << 14;

/** Gathers lines as UTF-8. */
class Gatherer {
  length = 0;
  size = 0;
  #piece = '';
  #bytes = Buffer.alloc(0);

  /** @param {string} line */
  add(line) {
    const broken = line.includes('\n') || line.includes('\r');
    this.#piece += `${broken ? line.replaceAll('\n', '\\n').replaceAll('\r', '\\r') : line}\n`;
    this.size++;
    if (this.#piece.length >= PIECE_CHARACTERS) this.#encode();
  }

  /** @returns {Lines} In memory of their own, which may be transferred. */
  take() {
    this.#encode();
    const lines = { text: new Uint8Array(this.#bytes.subarray(0, this.length)), size: this.size };
    this.length = this.size = 0;
    return lines;
  }

  #encode() {
    const most = this.length + 3 * this.#piece.length;
    if (most > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(most + this.length);
      this.#bytes.copy(larger, 0, 0, this.length);
      this.#bytes = larger;
    }
    this.length += this.#bytes.write(this.#piece, this.length);
    this.#piece = '';
  }
}

/**
 * Reads a result as text. A host that can wait is handed the parts from inside one long step of the statement, since
 * a step for each row takes twice as long.
 * @param {import('better-sqlite3').Database} db
 * @param {ReadPlan} plan
 * @param {import('./engine.js').Host} host
 * @returns {Generator<Lines>}
 */
export function* readLines(db, { rows, line, columns, bytes }, host) {
  const spellers = columns.map(({ type }) => speller(type));
  const utf8 = db.pragma('encoding', { simple: true }) === 'UTF-8';
  const lines = new Gatherer();

  db.function('rowferry_cell', { safeIntegers: true }, (place, value) => {
    const cell = value === null ? null : spellers[Number(place)](value);
    if (cell !== undefined) return cell;
    const problem = `${columns[Number(place)].name} gave ${String(value).slice(0, 40)}, unlike its values a moment ago`;
    throw refusal(`${problem}. CAST it in the query.`);
  });
  // The driver puts U+FFFD in place of bytes that are not UTF-8. A row that has one is therefore checked next.
  db.function('rowferry_line', (/** @type {string} */ text) => {
    host.check();
    if (host.waits && lines.length >= bytes) host.send(lines.take());
    lines.add(text);
    return utf8 && text.includes('\ufffd') ? null : 1;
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
