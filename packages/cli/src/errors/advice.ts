import type { Advice } from '@rowferry/core';

/** The options whose flags are named otherwise. */
const FLAGS: Record<string, string> = { 'sink.table': 'to-table', partitioner: 'partition-by' };

const forShell = (word: string): string => (/^[\w.=/-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/** Shows an option that a message names as the flag that sets it. */
export function asFlag({ option, values = [], placeholder }: Advice): string {
  const flag = FLAGS[option] ?? option.replace(/[A-Z]/g, '-$&').toLowerCase();
  if (typeof values[0] === 'boolean') return `--${values[0] ? '' : 'no-'}${flag}`;
  const words = values.map((value) =>
    forShell(typeof value === 'object' ? Object.entries(value)[0].join('=') : String(value)),
  );
  const choices = placeholder ?? [words.slice(0, -1).join(', '), words.at(-1)].filter(Boolean).join(' or ');
  return `--${flag} ${choices}`.trimEnd();
}
