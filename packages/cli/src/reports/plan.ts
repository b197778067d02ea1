import type { Plan } from '@rowferry/core';
import width from 'string-width';
import { printable } from '../output/output.js';
import { counted } from '../output/quantities.js';
import { omissions } from './copy.js';

const WIDEST_TYPE = 36;

const WAYS = {
  'one transaction': 'The rows go straight into the table, in one transaction',
  'per partition': 'The rows go straight into the table, in a transaction for each partition',
  staged: 'The rows go through a staging table',
};

const short = (type: string): string =>
  type.length > WIDEST_TYPE ? `${type.slice(0, WIDEST_TYPE - 1).toWellFormed()}…` : type;

function aligned(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths = cells[0].map((_, i) => Math.max(...cells.map((row) => width(row[i]))));
  return cells.map((row) =>
    `  ${row.map((cell, i) => cell + ' '.repeat(widths[i] - width(cell))).join('  ')}`.trimEnd(),
  );
}

function describeTable(table: Plan['tables'][number]): string[] {
  const { name, action, problem, warnings = [], write, estimatedRows, partitions, columns } = table;
  const size = estimatedRows === undefined ? 'rows unknown' : `about ${counted(estimatedRows, 'row')}`;
  return [
    `${name}: ${action}, ${size}, ${counted(partitions, 'partition')}`,
    ...(problem ? [`  Would fail: ${problem}`] : []),
    ...(write ? [`  ${WAYS[write.way]}${write.reason ? `, since ${write.reason}` : ''}.`] : []),
    ...warnings.map((warning) => `  Warning: ${warning}`),
    ...aligned([
      ['COLUMN', 'FROM', 'TO', 'NOTES'],
      ...columns.map(({ name, source, target, risks }) => [name, short(source), short(target), risks.join('; ')]),
    ]),
    '',
  ];
}

export function describePlan(plan: Plan): string[] {
  const section = (title: string, statements: readonly string[]): string[] =>
    statements.length > 0 ? [title, ...statements.map((sql) => `  ${sql};`), ''] : [];
  const failing = plan.tables.filter((table) => table.problem).length;
  return [
    ...plan.tables.flatMap(describeTable),
    ...section('Before the rows:', plan.ddl.before),
    ...section('After the rows:', plan.ddl.after),
    ...omissions(plan),
    plan.ok ? 'Nothing was written.' : `The copy would fail on ${counted(failing, 'table')}. Nothing was written.`,
  ];
}
