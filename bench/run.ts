import { type Case, caseId } from './cases/case.js';
import { Checker } from './check.js';
import { serverKinds } from './databases/database.js';
import type { Fixture } from './fixture.js';
import { measure, type Sample } from './measure.js';
import { outputOf, runScript } from './script.js';

/** The checked samples of a case, or why it has none that count. */
export interface Outcome {
  samples: Sample[];
  error?: string;
  /** The limit in seconds, if it was stopped there. Its result was then not checked. */
  stoppedAfter?: number;
}

/** Runs every case once per round, so that a slow spell of the machine falls on all of them alike. */
export async function runCases(
  cases: Case[],
  fixture: Fixture,
  { runs, limit }: { runs: number; limit?: number },
): Promise<Map<Case, Outcome>> {
  const { rows, sources, targets, folder } = fixture;
  const checker = new Checker(fixture);
  const serverIds = await Promise.all(serverKinds.map((kind) => outputOf(sources[kind].printProcessId())));

  const outcomes = new Map<Case, Outcome>(cases.map((each) => [each, { samples: [] }]));
  for (let round = 1; round <= runs; round++) {
    for (const [each, outcome] of outcomes) {
      if (outcome.error || outcome.stoppedAfter) continue;
      const { prepare = 'true', invariant = 'true', script, target, firstRows = rows } = each;
      const database = typeof target === 'string' ? targets[target] : undefined;
      const timeout = each.optional && limit ? ['timeout', '--signal=KILL', String(limit)] : [];
      let [line, start] = [`[${round}/${runs}] ${caseId(each)}:`, Number.POSITIVE_INFINITY];
      try {
        await runScript([prepare, database?.settle()].join('\n'));
        const before = await outputOf(invariant);
        start = performance.now();
        const { output, ...sample } = await measure(script, folder, serverIds, timeout);
        start = Number.POSITIVE_INFINITY;
        const seconds = each.selfTimed ? Number(output.split('\n').at(-1)) : sample.seconds;
        line += ` ${seconds.toFixed(2)} s, CPU ${sample.cpuSeconds.toFixed(2)} + ${sample.serverCpuSeconds.toFixed(2)} s`;
        each.checkOutput?.(output);
        if (each.check) await each.check(output);
        else if (typeof target === 'string') await checker.checkTable(target, firstRows);
        else await checker.checkFile(target.format, target.path, each.optional === true);
        const after = await outputOf(invariant);
        if (after !== before) throw new Error(`rows were rewritten: ${JSON.stringify({ before, after })}`);
        outcome.samples.push({ ...sample, seconds: (seconds * rows) / firstRows });
        console.error(line);
      } catch (error) {
        if (each.optional && limit && performance.now() - start >= limit * 1000) outcome.stoppedAfter = limit;
        else outcome.error = (error as Error).message;
        console.error(`${line} ${outcome.error ? `FAILED, ${outcome.error}` : `stopped after ${limit} s`}`);
      }
      // Otherwise this server would vacuum and flush the copy while a case on another target is timed.
      if (database) await runScript([database.reset(), database.settle()].join('\n'));
      else await runScript(prepare);
    }
  }
  return outcomes;
}
