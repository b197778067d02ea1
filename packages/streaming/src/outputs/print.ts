import { inspect } from 'node:util';
import { type Effect, sizeOf } from '../graph/node.js';

/** What could move a terminal's cursor or reorder its text. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

function show(row: unknown): string {
  const text = typeof row === 'string' ? row : inspect(row, { breakLength: Infinity, compact: true });
  return text.replace(UNSAFE, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function print(most: number): Effect {
  return async (batch, time) => {
    const first = batch.partitions.flatMap((rows) => rows.slice(0, most)).slice(0, most);
    const more = sizeOf(batch) - first.length;
    const lines = [
      `--- ${new Date(time).toISOString()} ---`,
      ...first.map(show),
      ...(more > 0 ? [`… and ${more} more`] : []),
    ];
    await new Promise((resolve) => process.stdout.write(`${lines.join('\n')}\n`, resolve));
  };
}
