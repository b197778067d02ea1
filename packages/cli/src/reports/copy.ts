import type { Report, TableReport } from '@rowferry/core';
import { counted, formatCount, formatDuration, formatRate } from '../output/quantities.js';
import { describeVerification } from './verification.js';

const CONVERTED: Readonly<Record<TableReport['conversions'][number]['conversion'], string>> = {
  cast: 'cast',
  rounded: 'rounded',
  truncated: 'cut short',
  'zero-dates': 'stored as NULL (--zero-dates)',
  'non-finite': 'stored as NULL (--non-finite)',
  nul: 'stripped of U+0000 (--nul)',
};

function describeUpsert({ rowsWritten, rowsInserted, rowsUpdated = 0, rowsUnchanged = 0 }: TableReport): string {
  if (rowsInserted === undefined || rowsWritten === 0) return '';
  return ` (${formatCount(rowsInserted)} inserted, ${formatCount(rowsUpdated)} updated, ${formatCount(rowsUnchanged)} unchanged)`;
}

function describeTable(table: TableReport, rejectsFile: string | undefined): string[] {
  if (table.status === 'skipped') return [`${table.name}: skipped, as it exists`];
  // The error says what became of the others.
  if (table.status !== 'done') return [];
  const resumed = table.partitions.filter((partition) => partition.resumed).length;
  const facts = [
    `${counted(table.rowsWritten, 'row')} written${describeUpsert(table)}`,
    table.rowsSuperseded > 0 && `${formatCount(table.rowsSuperseded)} of them replaced by a later version`,
    table.rowsRejected > 0 &&
      `${formatCount(table.rowsRejected)} rejected${rejectsFile ? ` (see ${rejectsFile})` : ''}`,
    table.partitions.length > 1 && counted(table.partitions.length, 'partition'),
    resumed > 0 && `${counted(resumed, 'partition')} kept from the earlier run`,
  ];
  return [
    `${table.name}: ${facts.filter(Boolean).join(', ')}`,
    ...table.conversions.map(
      ({ column, conversion, count }) => `  ${column}: ${counted(count, 'value')} ${CONVERTED[conversion]}`,
    ),
  ];
}

/** What a whole database did not get, or got under another name. */
export function omissions({ notCarried = [], renamed = [] }: Pick<Report, 'notCarried' | 'renamed'>): string[] {
  const named = (kind: string, name: string, table?: string): string =>
    `  ${kind} ${name}${table && table !== name ? ` of ${table}` : ''}`;
  return [
    ...(renamed.length > 0 ? ['Renamed:'] : []),
    ...renamed.map(({ kind, table, from, to }) => `${named(kind, from, table)} is ${to}`),
    ...(notCarried.length > 0 ? ['Not carried:'] : []),
    ...notCarried.map(({ kind, name, table, reason }) => named(kind, name, table) + (reason ? `: ${reason}` : '')),
  ];
}

/** The closing lines of a copy. For a failed one, they list the tables that stand. */
export function summarize(report: Report, rejectsFile?: string): string[] {
  const { tables, seconds } = report;
  const lines = tables.flatMap((table) => describeTable(table, rejectsFile));
  const compared = report.verification ? describeVerification(report.verification) : [];
  if (!report.ok) return [...lines, ...compared];
  const rows = tables.reduce((sum, table) => sum + table.rowsWritten, 0);
  const resumed = tables.some((table) => table.partitions.some((partition) => partition.resumed));
  // A small copy's rate measures only its set-up, and a resumed one's would count rows that it did not move.
  const rate = rows >= 10_000 && !resumed ? ` (${formatRate(rows / seconds)})` : '';
  const time = seconds < 60 ? `${seconds.toFixed(seconds < 1 ? 2 : 1)}s` : formatDuration(seconds);
  return [...lines, ...omissions(report), `Copied ${counted(rows, 'row')} in ${time}${rate}.`, ...compared.slice(-1)];
}
