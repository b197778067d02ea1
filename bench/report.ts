import type { Result } from './results.js';

export interface Report {
  table: string;
  rows: number;
  environment: Record<string, string>;
  results: Result[];
}

export function formatReport({ table, rows, environment, results }: Report): string {
  const lines = [
    ...Object.entries(environment).map(([name, value]) => `${name.padEnd(12)}${value}`),
    '',
    `${rows.toLocaleString('en')} rows of ${table}, primary key included. Medians, with the count and range of the times.`,
    'Whole processes. Memory is the peak of the largest one, without the servers.',
    'CPU is the seconds of those processes + those of the servers. Every result with a time was checked.',
  ];
  const width = Math.max(...results.map(({ name }) => name.length));
  for (const [i, result] of results.entries()) {
    if (result.group !== results[i - 1]?.group) lines.push('', result.group);
    lines.push(`  ${result.name.padEnd(width)}  ${figures(result)}`.trimEnd());
  }
  return lines.join('\n');
}

function figures({ group, median, samples, scaledFromRows, timeRatios, error, stoppedAfter }: Result): string {
  if (!median) return error ? `FAILED, ${error.split('\n')[0]}` : `stopped after ${stoppedAfter} s`;
  const times = samples.map(({ seconds }) => seconds);
  const notes = Object.entries(timeRatios).map(([id, ratio]) => comparison(id.replace(`${group}/`, ''), ratio));
  if (stoppedAfter) notes.push(`without a run that was stopped after ${stoppedAfter} s`);
  if (scaledFromRows) notes.push(`scaled up from ${scaledFromRows.toLocaleString('en')} rows`);
  return [
    `${median.seconds.toFixed(2).padStart(7)} s`,
    `(${times.length}: ${Math.min(...times).toFixed(2)}-${Math.max(...times).toFixed(2)})`.padEnd(17),
    `${median.megabytes.toFixed(0).padStart(5)} MB`,
    `CPU ${median.cpuSeconds.toFixed(2)} + ${median.serverCpuSeconds.toFixed(2)}`.padEnd(17),
    notes.join('; '),
  ].join('  ');
}

function comparison(other: string, ratio: number): string {
  return ratio < 1 ? `${(1 / ratio).toFixed(2)}x as fast as ${other}` : `${ratio.toFixed(2)}x the time of ${other}`;
}
