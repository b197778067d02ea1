import { isAscii, isUtf8 } from 'node:buffer';
import { RowferryError } from '../error.js';

/** A value in canonical text, or NULL. */
export type Cell = string | null;

/** The size at which a reader ends a batch. One row may exceed it. */
export const BATCH_BYTES = 1 << 20;

export const NULL_CELL = '\\N';

const SPECIAL = /[\\\t\n\r]/;
const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };
const UNESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r' };

export function escapeCell(cell: Cell): string {
  if (cell === null) return NULL_CELL;
  return SPECIAL.test(cell) ? cell.replace(/[\\\t\n\r]/g, (character) => ESCAPES[character] as string) : cell;
}

export function unescapeCell(text: string): Cell {
  if (!text.includes('\\')) return text;
  if (text === NULL_CELL) return null;
  return text.replace(/\\(.)/gs, (_, letter: string) => UNESCAPES[letter] ?? letter);
}

/** Decodes without ever putting U+FFFD in place of a byte. */
export function decodeText(bytes: Buffer): string {
  if (isAscii(bytes)) return bytes.toString('latin1');
  requireUtf8(bytes);
  return bytes.toString('utf8');
}

export function requireUtf8(bytes: Buffer): void {
  if (isUtf8(bytes)) return;
  throw new RowferryError(
    'value',
    'The source gave text that is not valid UTF-8. Read that column as binary in a query.',
  );
}

export const splitLine = (line: string): Cell[] => line.split('\t').map(unescapeCell);

export function splitText(bytes: Buffer): Cell[][] {
  return decodeText(bytes).split('\n').slice(0, -1).map(splitLine);
}

export function joinText(rows: readonly (readonly Cell[])[]): Buffer {
  return Buffer.from(rows.map((cells) => `${cells.map(escapeCell).join('\t')}\n`).join(''));
}

export function countLines(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(10); at !== -1; at = bytes.indexOf(10, at + 1)) count++;
  return count;
}

/** The offset at which line number `count` starts. */
export function skipLines(bytes: Buffer, count: number): number {
  let at = 0;
  for (let i = 0; i < count; i++) at = bytes.indexOf(10, at) + 1;
  return at;
}

/** Whether a column that is marked has a NULL. It looks no further into a line than the last of them. */
export function hasNullAmong(bytes: Buffer, marked: readonly boolean[]): boolean {
  const last = marked.lastIndexOf(true);
  for (let found = last === -1 ? -1 : bytes.indexOf(NULL_CELL); found !== -1; ) {
    let at = bytes.lastIndexOf(10, found) + 1;
    for (let column = 0; ; column++) {
      if (marked[column] && bytes[at] === 92 && bytes[at + 1] === 78) return true;
      if (column === last) break;
      while (at < bytes.length && bytes[at++] !== 9);
    }
    found = bytes.indexOf(NULL_CELL, bytes.indexOf(10, at) + 1 || bytes.length);
  }
  return false;
}
