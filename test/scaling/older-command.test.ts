import { from } from '@rowferry/core';
import { expect, onTestFinished, test } from 'vitest';

/** Takes the job's actions as the first release's command does, which gives no placement. */
function runBy(reach) {
  const [slot, executor] = [Symbol.for('rowferry.actions.1'), { reach, run: () => expect.fail('It got a task.') }];
  globalThis[slot] = { executor, meet: (_kind, _description, subject, action) => action({ executor, subject }) };
  onTestFinished(() => void delete globalThis[slot]);
}

const doubled = from([1, 2]).map((n) => n * 2);

test('a job does without the threads of an older command', async () => {
  runBy('threads');
  expect(await doubled.collect()).toEqual([2, 4]);
});

test('a job refuses the fleet of an older command', async () => {
  runBy('machines');
  await expect(doubled.count()).rejects.toThrow(/newer rowferry than the command/);
});
