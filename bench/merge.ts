import { byGroup, caseId } from './cases/case.js';
import type { Report } from './report.js';
import { type Measured, summarise } from './results.js';

const union = (...lists: string[][]): string[] => [...new Set(lists.flat())];

/** One report from several runs. A case that ran in more than one has the samples of all, and a failure in any. */
export function mergeReports(reports: Report[], only?: RegExp): Report {
  const [{ table, rows }] = reports;
  if (reports.some((report) => report.table !== table || report.rows !== rows))
    throw new Error('Only runs on the same table and number of rows can be merged.');

  const cases = new Map<string, Measured>();
  for (const each of reports.flatMap(({ results }) => results)) {
    if (only && !only.test(caseId(each))) continue;
    const earlier = cases.get(caseId(each));
    cases.set(caseId(each), {
      ...earlier,
      ...each,
      samples: [...(earlier?.samples ?? []), ...each.samples],
      compareWith: union(earlier?.compareWith ?? [], each.compareWith),
    });
  }
  // A peer may have run only in a run without rowferry.
  for (const ours of [...cases.values()].filter(({ name }) => name === 'rowferry')) {
    const peers = [...cases.values()].filter(({ group, name }) => group === ours.group && !name.startsWith('rowferry'));
    ours.compareWith = union(ours.compareWith, peers.map(caseId));
  }
  const environment: Report['environment'] = {};
  for (const name of union(...reports.map((report) => Object.keys(report.environment))))
    environment[name] = union(reports.flatMap((report) => report.environment[name] ?? [])).join('; ');
  return { table, rows, environment, results: summarise(byGroup([...cases.values()])) };
}
