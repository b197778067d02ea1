import stringWidth from 'string-width';
import { printable } from '../output/output.js';
import { factsOf } from './facts.js';
import type { Measurement } from './meter.js';

const WIDEST_BAR = 30;
const SWEEP = 3;

function shorten(text: string, width: number): string {
  if (stringWidth(text) <= width) return text;
  const kept = [...text].slice(0, width);
  while (kept.length > 0 && stringWidth(kept.join('')) >= width) kept.pop();
  return `${kept.join('')}…`;
}

function cells({ phase, fraction, secondsInPhase }: Measurement, width: number): string {
  if (phase !== 'copying') return '█'.repeat(width);
  if (fraction !== undefined) return '█'.repeat(Math.floor(fraction * width)).padEnd(width, '░');
  const start = Math.floor(secondsInPhase * 8) % (width - SWEEP + 1);
  return ('░'.repeat(start) + '█'.repeat(SWEEP)).padEnd(width, '░');
}

/** One line for a terminal. It leaves the last column free, because a line that wraps cannot be redrawn. */
export function drawBar(measurement: Measurement, columns: number): string {
  const room = columns - 1;
  const name = shorten(printable(measurement.table), Math.floor(room / 4));
  // Set by the terminal alone, so that the bar holds still while the numbers beside it grow.
  const width = Math.min(WIDEST_BAR, room - stringWidth(name) - 48);
  const start = width >= 2 * SWEEP ? `${name} ${cells(measurement, width)}` : name;
  const facts = factsOf(measurement);
  const line = (): string => `${start} ${facts.join('  ')}`;
  while (facts.length > 1 && stringWidth(line()) > room) facts.pop();
  return shorten(line(), Math.max(1, room));
}
