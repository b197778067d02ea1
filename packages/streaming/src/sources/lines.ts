import { isUtf8 } from 'node:buffer';
import { RowferryError } from '@rowferry/core';
import * as z from 'zod';

export const maxLineBytes = z
  .int()
  .min(1)
  .default(1 << 20);

export const tooLong = (where: string, limit: number): RowferryError =>
  new RowferryError('format', `${where} has a line of more than ${limit} bytes. Raise maxLineBytes.`);

/** The lines of bytes that end in a line break. */
export function linesOf(bytes: Buffer, where: string, limit: number): string[] {
  if (!isUtf8(bytes)) throw new RowferryError('format', `${where} has a line that is not UTF-8.`);
  const lines = bytes.toString().split('\n');
  lines.pop();
  return lines.map((line) => {
    if (line.length * 3 > limit && Buffer.byteLength(line) > limit) throw tooLong(where, limit);
    return line.endsWith('\r') ? line.slice(0, -1) : line;
  });
}
