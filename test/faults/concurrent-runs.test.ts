import { from, type Mode } from '@rowferry/core';
import { batchesOf, sqlDatabase } from '@rowferry/core/connector';
import { describe, expect, test } from 'vitest';
import { otherConnections, patiently, servers } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase, kinds, type TestDatabase } from '../support/databases.js';
import { startProxy } from '../support/proxy.js';

/** Starts a run that stops part of the way through its rows until it is let go. */
async function heldRun(db: Pick<TestDatabase, 'kind' | 'url'>, mode: Mode, replayable = false) {
  let [release, writing] = [() => {}, () => {}];
  const gate = new Promise<void>((resolve) => (release = resolve));
  const begun = new Promise<void>((resolve) => (writing = resolve));
  async function* rows() {
    // More than is read ahead to infer the columns.
    for (let id = 1; id <= 2000; id++) yield { id, s: 'first'.padEnd(10_000) };
    await gate;
  }
  const source = {
    name: 'rows',
    description: null,
    open: async () => ({ replayable, partitions: [{}], read: () => batchesOf(rows()) }),
  };
  // While it is held, it makes no new connection either.
  let held = false;
  const { driver } = connect(db);
  const patient = sqlDatabase({
    ...driver,
    async connect(...given) {
      if (held) await gate;
      return driver.connect(...given);
    },
  });
  const outcome = from(source)
    .to(patient.sink({ table: 't', mode, key: mode === 'append' ? undefined : ['id'] }), {
      onProgress: ({ rows }) => rows > 0 && writing(),
    })
    .then(
      () => 'done',
      (error) => `${error.code}: ${error.message}`,
    );
  await begun;
  held = true;
  return { release, outcome };
}

const second = (db: TestDatabase, mode: Mode, onWarning?: (message: string) => void) =>
  from([{ id: 1, s: 'second' }])
    .to(connect(db).sink({ table: 't', mode }), { onWarning })
    .then(
      () => 'done',
      (error) => error.code,
    );

const counts = async (db: TestDatabase) =>
  Object.fromEntries(await db.rows('SELECT RTRIM(s), count(*) FROM t GROUP BY RTRIM(s)'));

describe.each(kinds)('two runs on one table of %s', (kind) => {
  test.each([
    ['create', 'exists', { first: '2000' }],
    ['skip', 'done', { first: '2000' }],
    ['append', 'done', { first: '2000', second: '1' }],
    ['replace', 'done', { second: '1' }],
    ['upsert', 'done', { first: '1999', second: '1' }],
  ] as const)('take turns in the mode %s', async (mode, outcome, expected) => {
    const db = await createDatabase(kind);
    if (mode === 'replace' || mode === 'upsert') await db.exec('CREATE TABLE t (id int PRIMARY KEY, s text)');
    const first = await heldRun(db, mode);
    const warnings: string[] = [];
    const later = second(db, mode, (warning) => {
      warnings.push(warning);
      first.release();
    });
    expect([await later, await first.outcome]).toEqual([outcome, 'done']);
    expect(warnings[0]).toMatch(kind === 'sqlite' ? /database is locked/ : /Waiting for another run/);
    expect([await counts(db), await db.tables()]).toEqual([expected, ['t']]);
  });
});

test.each(servers)('a run that lost its hold on a table of %s leaves the work of the next alone', async (kind) => {
  const db = await createDatabase(kind);
  const proxy = await startProxy(db);
  const first = await heldRun({ kind, url: proxy.url }, 'create', true);
  proxy.cutAll();
  await expect.poll(() => otherConnections(db), patiently).toBe(0);
  expect(await second(db, 'create')).toBe('done');
  first.release();
  // It connects again and tries its partition once more, and only then finds that its working tables are gone.
  expect(await first.outcome).toMatch(/^conflict: The working tables for t are gone\. Another run has taken over/);
  expect([await counts(db), await db.tables()]).toEqual([{ second: '1' }, ['t']]);
});

test.each(servers)('a run that connects again takes back its hold on a table of %s', async (kind) => {
  const db = await createDatabase(kind);
  const proxy = await startProxy(db);
  let [reads, release, later] = [0, () => {}, undefined];
  async function* rows() {
    if (++reads === 1) {
      proxy.cutAll();
      await expect.poll(() => otherConnections(db), patiently).toBe(0);
    } else {
      // Only a run that has to wait gives a warning.
      later ??= second(db, 'append', () => release());
      await new Promise<void>((resolve) => (release = resolve));
    }
    yield { id: 1, s: 'first' };
  }
  const schema = {
    columns: [
      { name: 'id', type: { kind: 'integer', bits: 32 }, nullable: true },
      { name: 's', type: { kind: 'text' }, nullable: true },
    ],
  };
  const open = async () => ({ schema, replayable: true, partitions: [{}], read: () => batchesOf(rows()) });
  await db.exec('CREATE TABLE t (id int, s text)');
  await from({ name: 'rows', description: null, open }).to(
    connect({ kind, url: proxy.url }).sink({ table: 't', mode: 'append' }),
    { onWarning() {} },
  );
  expect([await later, await counts(db)]).toEqual(['done', { first: '1', second: '1' }]);
});
