import type { Column, LogicalType } from '@rowferry/core/connector';
import { twoDigits } from './cells.js';

const [TAB, LF, MINUS, ZERO, COLON, BACKSLASH] = [9, 10, 45, 48, 58, 92];
const [UNWATCHED, NUMBER, DAY, CLOCK] = [0, 1, 2, 3];
const DAYS = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const WATCHES: Partial<Record<LogicalType['kind'], number>> = {
  decimal: NUMBER,
  date: DAY,
  timestamp: DAY,
  timestamptz: DAY,
  time: CLOCK,
};

/**
 * Gives a test for rows that may have a special value which their column in the file lacks, such as NaN or 0000-00-00.
 * It errs towards yes, and takes a tenth of the time that checking each such cell as a string does.
 */
export function specialValueTest(given: readonly Column[], stored: readonly Column[]): (text: Buffer) => boolean {
  const watches = Uint8Array.from(stored, ({ type }, i) =>
    given[i].type.holds?.some((special) => !type.holds?.includes(special)) ? (WATCHES[type.kind] ?? 0) : UNWATCHED,
  );
  const last = watches.findLastIndex((watch) => watch !== UNWATCHED);
  return last === -1 ? () => false : (text) => hasUnusualCell(text, watches.subarray(0, last + 1));
}

function hasUnusualCell(text: Buffer, watches: Uint8Array): boolean {
  for (let at = 0; at < text.length; ) {
    for (let i = 0; i < watches.length; i++) {
      const watch = watches[i];
      if (watch !== UNWATCHED && text[at] !== BACKSLASH && !isUsual(text, at, watch)) return true;
      while (text[at] > LF || text[at] < TAB) at++;
      at++;
    }
    if (text[at - 1] !== LF) at = text.indexOf(LF, at) + 1 || text.length;
  }
  return false;
}

function isUsual(text: Buffer, at: number, watch: number): boolean {
  if (watch === NUMBER) return text[text[at] === MINUS ? at + 1 : at] <= ZERO + 9;
  if (watch === CLOCK) return text[at + 2] === COLON && twoDigits(text, at) < 24;
  if (text[at + 4] !== MINUS) return false;
  const year = twoDigits(text, at) * 100 + twoDigits(text, at + 2);
  const day = twoDigits(text, at + 8);
  const month = twoDigits(text, at + 5);
  const leapDay = month === 2 && year % (year % 100 === 0 ? 400 : 4) === 0;
  return year > 0 && day > 0 && day <= (leapDay ? 29 : DAYS[month]);
}
