import { createHash } from 'node:crypto';
import { isRowferryError } from '@rowferry/core';
import { expect, onTestFinished } from 'vitest';
import { connect } from '../../support/connect.js';
import type { FragileDatabase } from '../../support/fragile.js';
import { startProxy } from '../../support/proxy.js';
import { startApplication } from './application.js';
import { runJob, tablesOf } from './jobs.js';
import { type Plan, POINTS } from './plans.js';
import { type Strike, strikeOf } from './strikes.js';
import { contents, isServer, resetTarget, SIZES, TARGET_TABLES, type World } from './world.js';

const md5 = (text: string) => createHash('md5').update(text).digest('hex');
const OLD = ['5,0,', '9999,0,'];

/** What a table holds once the source's rows of a version are in it. Version 0 has no rows. */
export function expectedRows(mode: Plan['mode'], size: number, version: number): string[] {
  const rows = Array.from(
    { length: version && size },
    (_, i) => `${i + 1},${version},${md5(`${i + 1}a`)}${md5(`${i + 1}b`)}`,
  );
  const kept = mode === 'append' || (mode === 'upsert' && version === 0) ? OLD : mode === 'upsert' ? OLD.slice(1) : [];
  return [...rows, ...kept].sort();
}

/** The states that the source has been in, as the versions of its tables. */
function versionsOf(count: number, { newVersion }: Strike): number[][] {
  if (newVersion === undefined) return [Array(count).fill(1)];
  if (count === 1) return [[1], [newVersion]];
  return [
    [1, 1],
    [2, 1],
    [2, newVersion],
  ];
}

/** How many requests of each kind a job makes, so that most faults find theirs at the first try. */
const requestCounts = new Map<string, number>();
let runs = 0;

/** Runs a job with one fault on a server or on the way to it, and checks the target. Gives the fault's form and outcome. */
export async function injectServerFault(world: World, plan: Plan): Promise<[label: string, outcome: string]> {
  const [source, target] = [world.sources[plan.source], world.targets[plan.target]];
  const struck = (plan.side === 'source' ? source : target) as FragileDatabase;
  const tables = tablesOf(plan);
  const proxy = await startProxy(struck);
  const [from, to] = [source, target].map((db) => connect(db === struck ? { kind: db.kind, url: proxy.url } : db));
  const state = () => Promise.all(tables.map((table) => contents(target, table)));
  const ending = new AbortController();
  onTestFinished(() => ending.abort());
  const run = (name: string, more = {}) =>
    runJob(plan, from, to, name, { signal: ending.signal, ...more }).then(
      () => undefined,
      (error) => error,
    );

  const shape = JSON.stringify({
    ...plan,
    fault: 0,
    moment: 0,
    position: 0,
    variant: 0,
    [plan.side === 'source' ? 'target' : 'source']: 0,
  });
  for (let count = requestCounts.get(shape) ?? { anywhere: 40, rows: 2, commit: 8 }[plan.point]; ; ) {
    const name = `case ${runs++}`;
    await resetTarget(target, plan.mode);
    // Nothing else may refer to the rows that are replaced.
    if (plan.job !== 'database' && plan.mode === 'replace') await target.exec('DELETE FROM u');
    if (isServer(target)) await target.flush();
    const before = await state();
    const strike = await strikeOf(plan, struck, proxy);
    onTestFinished(async () => void (await strike.over().catch(() => {})));
    const applications = [startApplication(source, 'app')];
    if (isServer(target)) applications.push(startApplication(target, plan.mode === 'create' ? 'app' : tables[0]));
    onTestFinished(async () => void applications.map((application) => application.stop()));
    let seen = 0;
    proxy.relayed = 0;
    const when = (request: string) => POINTS[plan.point].test(request) && seen++ === plan.position % count;
    proxy.arm({ when, moment: plan.moment, effect: strike.effect, strike: strike.strike });

    const error = await run(name);
    proxy.arm(undefined);
    let outcome = 'finished by itself';
    try {
      // Both wait for any lock that the run has left.
      await strike.over();
      expect((await Promise.all(applications.map((application) => application.stop()))).flat()).toEqual([]);
      if (proxy.fired === 0) {
        expect([error, seen > 0]).toEqual([undefined, true]);
        requestCounts.set(shape, seen);
        count = Math.min(seen, count - 1) || 1;
        continue;
      }
      const after = versionsOf(tables.length, strike).map((versions) =>
        versions.map((version, i) => expectedRows(plan.mode, SIZES[i], version)),
      );
      // A server that has never answered is taken for a wrong address.
      const unreached = proxy.relayed === 1 && error?.code === 'connect';
      if (error) outcome = await recover(plan, error, unreached, (more) => run(name, more), state, before, after);
      // A run that was resumed has read each table as it then was.
      const now = await state();
      if (error) for (const [i, rows] of now.entries()) expect(after.map((each) => each[i])).toContainEqual(rows);
      else expect(after.map(summary), 'one state of the source').toContainEqual(summary(now));
    } finally {
      await strike.restore?.();
    }

    const left = (await target.tables()).filter((table) => ![...TARGET_TABLES, ...tables].includes(table));
    expect(left.filter((table) => table !== '_rowferry_state')).toEqual([]);
    if (plan.mode === 'create')
      await expect(target.exec(`INSERT INTO n VALUES (-1, 1, ''), (-1, 1, '')`)).rejects.toThrow(/duplicate|unique/i);
    if (plan.target === 'published') await requireSubscriberEqual(world);
    return [`${strike.label}, ${plan.side}`, outcome];
  }
}

/** Short enough to be read where a check fails. */
const summary = (tables: (string[] | undefined)[]) =>
  tables.map((rows) => rows && `${rows.length} rows, ${md5(rows.join())}`);

/** After an error: checks that it is excused and that the target is whole, and then does as a user would. */
async function recover(plan: Plan, error, unreached, run, state, before, after): Promise<string> {
  expect(isRowferryError(error), error.stack).toBe(true);
  // Retries have to get past anything else, unless the snapshot is gone while rows of it stand.
  const excused =
    plan.job !== 'stream' &&
    (error.code === 'snapshot_lost' ||
      (plan.fault === 'crash' && plan.side === 'target') ||
      (plan.fault === 'DDL' && plan.side === 'source'));
  expect(excused || unreached, `${error.code}: ${error.message}`).toBe(true);
  for (const [i, rows] of plan.atomic ? (await state()).entries() : [])
    expect(summary([before[i], ...after.map((each) => each[i])]), error.message).toContainEqual(summary([rows])[0]);
  const refusal = await run({ resume: true });
  if (!refusal) return `resumed after ${error.code}`;
  expect(refusal.message, error.message).toMatch(/nothing to resume|no unfinished run/);
  if (summary(await state()).join() !== summary(before).join()) return `had finished despite ${error.code}`;
  expect(await run({})).toBeUndefined();
  return `run again after ${error.code}`;
}

async function requireSubscriberEqual({ replication: { publisher, subscriber, caughtUp } }: World): Promise<void> {
  await caughtUp();
  for (const table of TARGET_TABLES) {
    const [ours, theirs] = await Promise.all(
      [publisher, subscriber].map(async (db) => (await db.rows(`SELECT * FROM ${table}`)).map(String).sort()),
    );
    expect(summary([theirs]), `the subscriber's ${table}`).toEqual(summary([ours]));
  }
}
