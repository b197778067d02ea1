import { appendFileSync } from 'node:fs';
import { beforeAll, describe, test } from 'vitest';
import { hasProgram } from '../servers/index.js';
import { hasSmallDisks } from '../support/small-disk.js';
import { injectFullDisk } from './production/disk-fault.js';
import { samplePlans } from './production/plans.js';
import { injectServerFault } from './production/server-fault.js';
import { createWorld, type World } from './production/world.js';

const { ROWFERRY_TEST_PRODUCTION_FAULTS = 20, ROWFERRY_TEST_SEED = 1, ROWFERRY_TEST_OUTCOMES } = process.env;

const cases = samplePlans(Number(ROWFERRY_TEST_SEED), Number(ROWFERRY_TEST_PRODUCTION_FAULTS)).map(
  (plan, i) => [i, JSON.stringify(plan), plan] as const,
);

describe.runIf(hasProgram('postgres') && hasProgram('mariadbd'))('beside an application and a subscriber', () => {
  let world: World;
  beforeAll(async () => {
    world = await createWorld();
  });

  test.for(cases)(
    'nothing is lost, doubled or hung by fault %i: %s',
    { timeout: 60_000 },
    async ([, , plan], { skip }) => {
      skip(plan.fault === 'full disk' && !hasSmallDisks);
      const [fault, outcome] = await (plan.fault === 'full disk' ? injectFullDisk : injectServerFault)(world, plan);
      if (ROWFERRY_TEST_OUTCOMES)
        appendFileSync(ROWFERRY_TEST_OUTCOMES, `${JSON.stringify({ fault, outcome, plan })}\n`);
    },
  );
});
