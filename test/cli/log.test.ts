import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { JsonLog } from '../../packages/cli/src/output/json-log.js';
import { RunLog } from '../../packages/cli/src/progress/log.js';
import { runCli, spawnCli } from '../support/cli.js';
import { scratch } from '../support/folder.js';

/** Every line has to parse, and the last has to be the outcome. */
function parse(stderr) {
  const lines = stderr
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  for (const { time, level, event } of lines) {
    expect(new Date(time).toISOString()).toBe(time);
    expect([level, event]).toEqual([expect.stringMatching(/^(info|warn|error)$/), expect.any(String)]);
  }
  const of = (name) => lines.filter(({ event }) => event === name);
  expect(of('end')).toEqual([lines.at(-1)]);
  return { lines, of, end: lines.at(-1) };
}

function job(source) {
  const path = scratch()('job.js');
  writeFileSync(path, source);
  return path;
}

describe('--log json', () => {
  test('has the phases of a copy and its report, also where the rows go to standard output', () => {
    const { stdout, stderr } = runCli(['copy', '-', '-', '--log', 'json', '--json'], { input: 'n\n1\n2\n' });
    const { of, end } = parse(stderr);
    expect(stdout).toBe('n\n1\n2\n');
    expect(of('progress').map(({ phase, rows }) => `${phase} ${rows}`)).toEqual([
      'copying 0',
      'publishing 2',
      'done 2',
    ]);
    expect(end).toMatchObject({ level: 'info', ok: true, status: 0, report: { tables: [{ rowsWritten: 2 }] } });
  });

  test.each(['copy', 'verify', 'run', 'worker'])('has wrong usage of %s', (command) => {
    const { status, stderr } = runCli([command, '--log=json']);
    expect([status, parse(stderr).lines]).toMatchObject([2, [{ level: 'error', status: 2, error: { code: 'usage' } }]]);
  });

  test("has a job's actions, retries and streams, and all else that is written to standard error", () => {
    const path = job(`import { batches, from, RowferryError, sqlite, stream } from 'rowferry';
      export default async ({ args: [path] }) => {
        console.error('postgres://ann:secret@host \\u001b[2J\\u202e\\nsecond');
        process.emitWarning('old', 'DeprecationWarning');
        process.on('exit', () => process.stderr.write('bye'));
        let tries = 0;
        const flaky = (row) => {
          if (tries++ === 0) throw new RowferryError('transient', 'Lost.');
          return row;
        };
        const source = from([{ n: 1 }]);
        await source.to(sqlite(path).sink({ table: 'a' }));
        await from(sqlite(path).source({ table: 'a' })).map(flaky).count();
        const rows = stream(batches([[{ n: 1 }, { n: 2 }], [{ n: 3 }]]), { every: '1s' });
        await rows.to(sqlite(path).sink({ table: 'b' }));
        throw new Error('the end');
      };`);
    const { status, stderr } = runCli(['run', '--log', 'json', path, `${path}.db`]);
    const { of, end } = parse(stderr);
    expect(stderr).not.toMatch(/secret|\u202e/);
    expect(of('stderr').map(({ message }) => message)).toEqual([
      'postgres://ann:***@host \u001b[2J\u202e',
      'second',
      'bye',
    ]);
    expect(of('warning').map(({ message }) => message)).toEqual(['DeprecationWarning: old', 'Lost. Trying again.']);
    expect(of('retry')).toMatchObject([{ attempt: 1, cause: 'Lost.', waitMs: expect.any(Number) }]);
    expect(of('table')).toMatchObject([{ table: 'a', status: 'done', rowsWritten: 1 }]);
    expect(of('batch')).toMatchObject(
      [2, 1].map((rowsWritten) => ({ stream: 'b', rowsWritten, lagMs: expect.any(Number) })),
    );
    expect([status, end]).toMatchObject([
      1,
      { status: 1, error: { code: 'job', message: expect.stringContaining('the end') } },
    ]);
  });

  test.each([
    ['that the job heeds', 'export default ({ signal }) => (ready(), sleep(1e5, 0, { signal }));', [143, null]],
    ['that ends a job at its top level', 'ready(); await sleep(1e5);', [null, 'SIGTERM']],
  ])('ends with a signal %s', async (_, source, ending) => {
    const start =
      "import { setTimeout as sleep } from 'node:timers/promises'; const ready = () => console.log('ready');";
    const child = spawnCli(['run', '--log', 'json', job(start + source)]);
    await once(child.stdout, 'data');
    child.kill('SIGTERM');
    const [stderr, ended] = await Promise.all([text(child.stderr), once(child, 'exit')]);
    expect([ended, parse(stderr).end]).toMatchObject([ending, { ok: false, status: 143, signal: 'SIGTERM' }]);
  });

  test('has a line at each tick for a table that is stalled, and for rows that are only read', () => {
    const lines = [];
    const log = new RunLog(new JsonLog((line) => lines.push(JSON.parse(line))));
    const progress = { table: 't', phase: 'copying', rows: 0, estimatedRows: 9, partitionsDone: 0, partitions: 2 };
    const steps = [{ progress }, { progress: { ...progress, rows: 5 } }, 'tick', 'tick'];
    steps.push({ progress: { ...progress, phase: 'done', rows: 9 } }, 'tick', { event: 'read', rows: 7 }, 'tick');
    for (const step of steps) {
      if (step === 'tick') log.tick();
      else log.record({ event: 'progress', ...step }, false);
    }
    const shown = lines.map(({ phase, rows }) => `${phase} ${rows}`);
    expect(shown).toEqual(['copying 0', 'copying 5', 'copying 5', 'done 9', 'reading 7']);
  });
});
