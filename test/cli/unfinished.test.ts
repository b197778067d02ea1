import { existsSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runCli } from '../support/cli.js';
import { scratch } from '../support/folder.js';

const NEVER = 'new Promise(() => {})';

function run(body, flags = [], env = {}) {
  const inFolder = scratch();
  // Threads get only what comes after the first batch.
  writeFileSync(inFolder('in.csv'), `s\n${`${'x'.repeat(1000)}\n`.repeat(3000)}`);
  writeFileSync(
    inFolder('job.js'),
    `import { isMainThread } from 'node:worker_threads';
    import { csv, from } from 'rowferry';
    const write = (step) => from(csv('in.csv').source()).map(step).to(csv('out.csv').sink());
    export default () => { ${body} };`,
  );
  const { status, stderr } = runCli(['run', ...flags, 'job.js'], { cwd: inFolder(), env });
  return { status, stderr, written: existsSync(inFolder('out.csv')) };
}

const failure = (message) => ({ status: 1, stderr: expect.stringMatching(message), written: false });

test.each(['copy', 'verify'])('%s fails if a connector waits for something that cannot happen', (command) => {
  const inFolder = scratch();
  writeFileSync(inFolder('stuck.mjs'), `await ${NEVER};`);
  const { status, stdout } = runCli([command, 'stuck://a', 'b.csv', '--connector', './stuck.mjs', '--json'], {
    cwd: inFolder(),
  });
  expect([status, JSON.parse(stdout).error.message]).toEqual([1, expect.stringContaining('not finished')]);
});

test('a job fails if a write that it does not await never ends', () => {
  expect(run(`write(() => ${NEVER});`)).toEqual(failure(/not finished/));
});

test('a job may exit with 0, but not in the middle of a write', () => {
  expect(run('return write((row) => row).then(() => process.exit(0));')).toMatchObject({ status: 0, written: true });
  expect(run('return write(() => process.exit(0));')).toEqual(failure(/process\.exit\(\) was called/));
});

test.each([
  ['exits', 'process.exit(0)', /A thread ended/],
  ['throws from a timer', `(setTimeout(() => { throw new Error('late'); }), ${NEVER})`, /late/],
  ['runs out of memory', '{ for (const all = []; ; ) all.push(new Array(1e5).fill(0.5)); }', /ran out of memory/],
])('a job fails if a thread %s', (_, death, message) => {
  const body = `const die = () => ${death}; return write((row) => (isMainThread ? row : die()));`;
  expect(run(body, ['--threads', '2'], { NODE_OPTIONS: '--max-old-space-size=128' })).toEqual(failure(message));
});
