// Injects many random faults, on several sets of servers at once, and counts them by kind. It takes their number and a seed.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './run.js';
import { temporaryFolder } from './temporary-folder.js';

/** A case spends much of its time waiting for a server. */
const LANES = 4;
const [faults = 2000, seed = 1] = process.argv.slice(2).map(Number);
if (![faults, seed].every((number) => Number.isSafeInteger(number) && number > 0)) {
  console.error('Usage: npm run soak -- [FAULTS] [SEED]');
  process.exit(2);
}
const file = join(temporaryFolder('soak'), 'outcomes');
writeFileSync(file, '');

const lanes = Array.from({ length: Math.min(LANES, faults) }, async (_, lane) => {
  const env = {
    ...process.env,
    CI: 'true',
    ROWFERRY_TEST_PRODUCTION_FAULTS: String(Math.ceil((faults - lane) / LANES)),
    ROWFERRY_TEST_SEED: String(seed * LANES + lane),
    ROWFERRY_TEST_OUTCOMES: file,
  };
  const args = ['run', '--project', 'all', '--reporter', 'dot', 'test/faults/production.test.ts'];
  const [status] = await once(
    spawn(process.execPath, ['node_modules/vitest/vitest.mjs', ...args], { cwd: root, env, stdio: ['ignore', 2, 2] }),
    'exit',
  );
  if (status !== 0) console.error(`The faults of ROWFERRY_TEST_SEED=${env.ROWFERRY_TEST_SEED} did not all pass.`);
  return status;
});
const statuses = await Promise.all(lanes);

const passed = readFileSync(file, 'utf8')
  .split('\n')
  .slice(0, -1)
  .map((line) => JSON.parse(line));
/** @type {Record<string, (record: { fault: string, outcome: string, plan: Record<string, string> }) => string>} */
const groupings = {
  Fault: ({ fault }) => fault,
  Job: ({ plan }) => (plan.fault === 'full disk' ? 'the command' : plan.job),
  Outcome: ({ outcome }) => outcome,
};
for (const [title, keyOf] of Object.entries(groupings)) {
  const keys = passed.map(keyOf).sort();
  console.log(`\n${title}`);
  for (const key of new Set(keys))
    console.log(`${String(keys.filter((each) => each === key).length).padStart(6)}  ${key}`);
}
console.log(`\n${passed.length} of ${faults} faults fired and passed.`);
if (passed.length < faults || statuses.some((status) => status !== 0)) process.exitCode = 1;
