// Works on bytes, since joining a string for each cell takes several times as long as reading the rows does.

import { requireUtf8, unescapeCell } from '@rowferry/core/connector';

const [TAB, LF, SPACE, QUOTE, BACKSLASH, LETTER_N] = [9, 10, 32, 34, 92, 78];

export interface CellStyle {
  /** What comes before the cell. */
  readonly before: string;
  /** Formats any value. */
  format(text: string): string;
  /**
   * What `format` does to a value that is not empty, starts with no space, is not the NULL text, and has no
   * control character, backslash or quote. Left out where that has no short answer.
   */
  readonly plainly?: 'copies' | 'quotes';
}

export interface LineStyle {
  readonly cells: readonly CellStyle[];
  readonly end: string;
  readonly nullText: string;
}

/** Gives a function from canonical text to the lines of a format. Its result is valid until its next call. */
export function rewriter(style: LineStyle): (text: Buffer) => Buffer {
  const { cells } = style;
  const befores = cells.map(({ before }) => Buffer.from(before));
  const [end, nullBytes] = [Buffer.from(style.end), Buffer.from(style.nullText)];
  const stops = new Uint8Array(256).fill(1, 0, SPACE);
  for (const byte of Buffer.from('"\\')) stops[byte] = 1;
  const frame = befores.reduce((sum, { length }) => sum + length + nullBytes.length + 2, end.length);
  let out = Buffer.alloc(0);
  const reserve = (length: number, more: number): void => {
    if (length + more > out.length) out = Buffer.concat([out.subarray(0, length)], (length + more) * 2);
  };

  return (text) => {
    requireUtf8(text);
    let length = 0;
    for (let at = 0; at < text.length; ) {
      const room = text.indexOf(LF, at) - at + frame;
      reserve(length, room);
      let to = out;
      for (let i = 0; i < cells.length; i++, at++) {
        const before = befores[i];
        for (let j = 0; j < before.length; j++) to[length++] = before[j];
        const start = at;
        if (text[at] === BACKSLASH && text[at + 1] === LETTER_N) {
          for (let j = 0; j < nullBytes.length; j++) to[length++] = nullBytes[j];
          at += 2;
          continue;
        }
        const { plainly, format } = cells[i];
        let cursor = length;
        if (plainly === 'quotes') to[cursor++] = QUOTE;
        let byte = text[at];
        for (; stops[byte] === 0; byte = text[++at]) to[cursor++] = byte;
        const whole = byte === TAB || byte === LF;
        const likeNull = at - start === nullBytes.length && text[start] === nullBytes[0];
        if (plainly && whole && at > start && !likeNull && text[start] !== SPACE) {
          if (plainly === 'quotes') to[cursor++] = QUOTE;
          length = cursor;
          continue;
        }
        while (text[at] !== TAB && text[at] !== LF) at++;
        const formatted = format(unescapeCell(text.toString('utf8', start, at)) as string);
        reserve(length, formatted.length * 3 + room);
        to = out;
        length += to.write(formatted, length);
      }
      for (let j = 0; j < end.length; j++) to[length++] = end[j];
    }
    return out.subarray(0, length);
  };
}
