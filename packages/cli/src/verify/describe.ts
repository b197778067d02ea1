import type { Verification } from '@rowferry/core';
import { counted, formatCount } from '../output/quantities.js';

type Comparison = Verification['tables'][number];

const shown = (value: string | null): string =>
  value === null ? 'NULL' : value.length > 60 ? `${value.slice(0, 57).toWellFormed()}…` : value;
const quoted = (value: string | null): string => (value === null ? 'NULL' : `'${shown(value)}'`);

function describeTable({
  name,
  ok,
  problem,
  sourceRows,
  targetRows,
  missing,
  extra,
  changed,
  differences,
}: Comparison): string[] {
  if (problem) return [`${name}: ${problem}`];
  if (ok) return [`${name}: ${counted(sourceRows, 'row')}, equal`];
  const counts = Object.entries({ missing, extra, changed }).flatMap(([kind, count]) =>
    count > 0 ? `${formatCount(count)} ${kind}` : [],
  );
  const lines = differences.map(({ kind, key, columns = [] }) => {
    const row = Object.entries(key)
      .map(([column, value]) => `${column}=${shown(value)}`)
      .join(', ');
    const cells = columns
      .map((column) => `${column.name} is ${quoted(column.target)}, not ${quoted(column.source)}`)
      .join('; ');
    return `  ${kind.padEnd(9)} ${row}${cells && `: ${cells}`}`;
  });
  const more = missing + extra + changed - differences.length;
  return [
    `${name}: ${counts.join(', ')} (${counted(sourceRows, 'row')} in the source, ${formatCount(targetRows)} in the target)`,
    ...lines,
    ...(more > 0 ? [`  and ${formatCount(more)} more`] : []),
  ];
}

/** The last line is the verdict. */
export function describeVerification({ ok, tables }: Verification): string[] {
  const rows = tables.reduce((sum, table) => sum + table.sourceRows, 0);
  const differing = tables.filter((table) => !table.ok).length;
  const verdict = ok
    ? `Verified ${counted(rows, 'row')} in ${counted(tables.length, 'table')}.`
    : `${formatCount(differing)} of ${counted(tables.length, 'table')} ${differing === 1 ? 'differs' : 'differ'}.`;
  return [...tables.flatMap(describeTable), verdict];
}
