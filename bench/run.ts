import { type Case, caseId } from './cases/case.js';
import { check, type Fingerprint, fingerprint } from './check.js';
import type { Fixture } from './fixture.js';
import { measure, type Sample } from './measure.js';
import { runScript } from './script.js';

/** The checked samples of a case, or why it has none that count. */
export interface Outcome {
  samples: Sample[];
  error?: string;
}

/** Runs every case once per round, so that a slow spell of the machine falls on all of them alike. */
export async function runCases(cases: Case[], fixture: Fixture, rounds: number): Promise<Map<Case, Outcome>> {
  const { table, rows, sources, targets, folder } = fixture;
  const expected = new Map<number, Fingerprint>();
  for (const count of new Set(cases.map(({ firstRows = rows }) => firstRows))) {
    expected.set(
      count,
      await fingerprint(sources.postgres, table, count < rows ? `${table.key} <= ${count}` : undefined),
    );
  }

  const outcomes = new Map<Case, Outcome>(cases.map((each) => [each, { samples: [] }]));
  for (let round = 1; round <= rounds; round++) {
    for (const [each, outcome] of outcomes) {
      if (outcome.error) continue;
      const { prepare = 'true', script, firstRows = rows } = each;
      const target = targets[each.target];
      const label = `[${round}/${rounds}] ${caseId(each)}`;
      try {
        await runScript([target.reset(), prepare, target.settle()].join('\n'));
        const { output, megabytes, ...whole } = await measure(script, folder);
        const seconds = each.selfTimed ? Number(output.split('\n').at(-1)) : whole.seconds;
        each.checkOutput?.(output);
        if (each.finish) await runScript(each.finish);
        await (each.check?.(output) ?? check(target, table, expected.get(firstRows)!));
        outcome.samples.push({ megabytes, seconds: (seconds * rows) / firstRows });
        console.error(`${label}: ${seconds.toFixed(2)} s`);
      } catch (error) {
        outcome.error = (error as Error).message;
        console.error(`${label}: FAILED, ${outcome.error}`);
      }
      // Otherwise this server would vacuum and flush the copy while a case on another target is timed.
      await runScript([target.reset(), target.settle()].join('\n'));
    }
  }
  return outcomes;
}
