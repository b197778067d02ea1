import type { Verification } from '@rowferry/core';
import { counted, formatCount } from '../output/quantities.js';

type Comparison = Verification['tables'][number];

const shown = (value: string | null): string =>
  value === null ? 'NULL' : value.length > 60 ? `${value.slice(0, 57).toWellFormed()}…` : value;
const quoted = (value: string | null): string => (value === null ? 'NULL' : `'${shown(value)}'`);

/** What was compared, for a table that is as the copy should have left it. */
function describeExpected({ onlyNewRows, sourceRows, missing, extra, changed }: Comparison): string {
  const absent = missing + changed;
  const facts = [
    onlyNewRows ? `${counted(sourceRows, 'row')} since the last run` : counted(sourceRows, 'row'),
    absent > 0 ? `equal but for ${formatCount(absent)} rejected or superseded` : 'equal',
    extra > 0 && `beside ${counted(extra, 'other row')} in the target`,
  ];
  return facts.filter(Boolean).join(', ');
}

function describeTable(table: Comparison): string[] {
  const { name, ok, problem, sourceRows, targetRows, missing, extra, changed, differences } = table;
  if (problem) return [`${name}: ${problem}`];
  if (ok) return [`${name}: ${describeExpected(table)}`];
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

function describeSuccess(tables: readonly Comparison[]): string {
  const total = (count: (table: Comparison) => number): number => tables.reduce((sum, table) => sum + count(table), 0);
  const [absent, extra] = [total(({ missing, changed }) => missing + changed), total((table) => table.extra)];
  const partly = tables.some((table) => table.onlyNewRows);
  const rows = counted(total((table) => table.sourceRows) - absent, partly ? 'new row' : 'row');
  const sentences = [
    `Verified ${rows} in ${counted(tables.length, 'table')}.`,
    absent > 0 && `The target lacks the ${counted(absent, 'row')} that the copy rejected or superseded.`,
    partly && "The source's older rows were not compared: rowferry verify compares all.",
    !partly && extra > 0 && `The target also has ${counted(extra, 'other row')}.`,
  ];
  return sentences.filter(Boolean).join(' ');
}

/** The last line is the verdict, which says what was left out of the comparison. */
export function describeVerification({ ok, tables }: Verification): string[] {
  const differing = tables.filter((table) => !table.ok).length;
  const verdict = ok
    ? describeSuccess(tables)
    : `${formatCount(differing)} of ${counted(tables.length, 'table')} ${differing === 1 ? 'differs' : 'differ'}.`;
  return [...tables.flatMap(describeTable), verdict];
}
