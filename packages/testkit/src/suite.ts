import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Connector, parseOptions, RowferryError } from '@rowferry/core/connector';
import { describe, type TestContext, test } from 'vitest';
import { abortChecks } from './checks/abort.js';
import { batchChecks } from './checks/batches.js';
import { databaseChecks } from './checks/database.js';
import { livenessChecks } from './checks/liveness.js';
import { lockChecks } from './checks/locks.js';
import { modeChecks } from './checks/modes.js';
import { nameChecks } from './checks/names.js';
import { partitionChecks } from './checks/partitions.js';
import { pipeliningChecks } from './checks/pipelining.js';
import { publishingChecks } from './checks/publishing.js';
import { pushdownChecks } from './checks/pushdown.js';
import { resourceChecks } from './checks/resources.js';
import { retryChecks } from './checks/retry.js';
import { typeChecks } from './checks/types.js';
import type { Check } from './harness/check.js';
import { Fixture } from './harness/fixture.js';
import { type Setup, setupSchema } from './harness/setup.js';

const TIMEOUT = 120_000;
const PATIENCE_MS = 20_000;

export const checks: readonly Check[] = [
  ...typeChecks,
  ...partitionChecks,
  ...batchChecks,
  ...pushdownChecks,
  ...modeChecks,
  ...abortChecks,
  ...retryChecks,
  ...nameChecks,
  ...resourceChecks,
  ...livenessChecks,
  ...lockChecks,
  ...pipeliningChecks,
  ...publishingChecks,
  ...databaseChecks,
];

export async function runCheck(
  check: Check,
  connector: Connector,
  setup: Setup,
  context: TestContext,
  patienceMs = PATIENCE_MS,
): Promise<void> {
  const skip = (reason: string): never => context.skip(reason);
  const reason =
    setup.skip?.[check.name] ?? check.needs.map((need) => need(connector.capabilities, setup)).find(Boolean);
  if (reason) skip(reason);

  const fixtures: Fixture[] = [];
  const another = async (): Promise<Fixture> => {
    const folder = mkdtempSync(join(tmpdir(), 'rowferry-testkit-'));
    context.onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
    const fixture = new Fixture(connector, setup, await setup.address(folder));
    fixtures.push(fixture);
    return fixture;
  };
  await check.run(await another(), { another, skip, patienceMs });
  for (const fixture of fixtures) await fixture.expectTidy(patienceMs);
}

/** Registers the conformance suite with vitest. Call it at the top level of a test file. */
export function testConnector(connector: Connector, setup: Setup): void {
  if (!connector?.capabilities) throw new RowferryError('usage', 'testConnector takes the result of defineConnector.');
  parseOptions(setupSchema, setup, 'testConnector');
  const unknown = Object.keys(setup.skip ?? {}).find((name) => !checks.some((check) => check.name === name));
  if (unknown !== undefined) throw new RowferryError('usage', `testConnector: skip: no check is named "${unknown}".`);

  // Some checks measure the process's memory and open files.
  describe(`${setup.name ?? connector.name} conforms`, { concurrent: false, timeout: TIMEOUT }, () => {
    for (const check of checks) test(check.name, (context) => runCheck(check, connector, setup, context));
  });
}
