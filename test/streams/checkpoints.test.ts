import { copyFileSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { batches, pollTable, stream, tailLines } from '@rowferry/streaming';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { servers } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { startProxy } from '../support/proxy.js';
import { databaseWith, show } from '../support/writing.js';

const TABLES = `CREATE TABLE a (id int, c int); INSERT INTO a VALUES (10, 1), (11, 2), (12, 3);
  CREATE TABLE b (id int, c int); INSERT INTO b VALUES (1, 1), (2, 2), (3, 3)`;
const changed = (pattern) => ({ code: 'resume', message: expect.stringMatching(pattern) });

/** Runs a job over the sources until a batch is empty, and gives its warnings. */
async function catchUp(sources, addOutput, options = {}) {
  const [first, ...others] = sources.map((source) => stream(source, { every: 5 }));
  const warnings = [];
  const job = addOutput(first.union(...others)).start({
    ...options,
    onWarning: (text) => warnings.push(text),
    onBatch: ({ rowsRead }) => rowsRead === 0 && void job.stop(),
  });
  await job.done;
  return warnings;
}

const into = (db) => (rows) => rows.to(connect(db).sink({ table: 'got', mode: 'append' }));
const poll = (db, table, more = {}) => pollTable(connect(db), { table, cursor: 'id', ...more });
const ids = (db) => show(db, 'SELECT id FROM got ORDER BY id');

/** Leaves a checkpoint as the first release stored it. */
async function forgetSources(db) {
  for (const [job, detail] of await db.rows("SELECT job, detail FROM _rowferry_state WHERE entry = 'job'")) {
    const { sources: _, target: __, ...rest } = JSON.parse(detail);
    await db.exec(
      `UPDATE _rowferry_state SET detail = '${JSON.stringify(rest)}' WHERE entry = 'job' AND job = '${job}'`,
    );
  }
}

describe.each(kinds)('a job that polls %s', (kind) => {
  test('is refused with another table, query, condition, cursor or database', async () => {
    const [db, other] = [await databaseWith(kind, TABLES), await databaseWith(kind, TABLES)];
    await other.exec('UPDATE a SET c = -c');
    const where = "c > 0 AND 'a  b' <> ''";
    await catchUp([poll(db, 'a', { where })], into(db));
    for (const source of [
      poll(db, 'b', { where }),
      poll(db, 'a'),
      poll(db, 'a', { where: where.replace('  ', ' ') }),
      poll(db, 'a', { where, cursor: 'c' }),
      poll(db, undefined, { where, query: 'SELECT * FROM b' }),
      poll(other, 'a', { where }),
    ])
      await expect(catchUp([source], into(db))).rejects.toMatchObject(
        changed(/source 1 is the table a where .* another name .*acceptChangedSources/),
      );
    await db.exec('INSERT INTO a VALUES (13, 4)');
    await catchUp([poll(db, 'a', { where: ` ${where.replace('AND', '\n AND')}`, lookback: 1 })], into(db));
    expect(await ids(db)).toBe('10 11 12 13');
  });
});

test('sources in another order are refused, even where changed ones are accepted', async () => {
  const db = await databaseWith('sqlite', TABLES);
  const [a, b] = [poll(db, 'a'), poll(db, 'b')];
  await catchUp([a, b], into(db));
  await expect(catchUp([b, a], into(db), { acceptChangedSources: true })).rejects.toMatchObject(changed(/their order/));
  await catchUp([a, b], into(db));
  expect(await ids(db)).toBe('1 2 3 10 11 12');
});

test('a changed source can start afresh under another name, or be accepted once', async () => {
  const db = await databaseWith('sqlite', TABLES);
  await catchUp([poll(db, 'a')], into(db));
  await catchUp([poll(db, 'b')], into(db), { name: 'second' });
  await db.exec('ALTER TABLE a RENAME TO renamed; INSERT INTO renamed VALUES (13, 4)');
  expect(await catchUp([poll(db, 'renamed')], into(db), { acceptChangedSources: true })).toEqual([
    expect.stringContaining('goes on from the same offset'),
  ]);
  expect([await catchUp([poll(db, 'renamed')], into(db)), await ids(db)]).toEqual([[], '1 2 3 10 11 12 13']);
});

test.each(servers)('a job goes on when its %s table has another address, and stores no password', async (kind) => {
  const [db, target] = [await databaseWith(kind, TABLES), await createDatabase('sqlite')];
  await catchUp([poll(db, 'a', { where: "'secret' <> ''" })], into(target));
  await db.exec('INSERT INTO a VALUES (13, 4)');
  const { url } = await startProxy(db);
  expect(await catchUp([poll({ kind, url }, 'a', { where: "'secret' <> ''" })], into(target))).toEqual([]);
  expect(await ids(target)).toBe('10 11 12 13');
  const stored = await show(target, 'SELECT detail FROM _rowferry_state');
  expect(stored).toContain(new URL(url).port);
  expect(stored).not.toMatch(new RegExp(`secret|${new URL(url).password || 'no password'}`));
});

test('a job follows a file or database that has moved, and is refused with another file', async () => {
  const [at, db, seen] = [scratch(), await databaseWith('sqlite', TABLES), []];
  const collect = (rows) => rows.forEachBatch(async (batch) => seen.push(...(await batch.collect())));
  const run = (path, url) =>
    catchUp([tailLines(at(path)), poll({ kind: 'sqlite', url }, 'b')], collect, { checkpoint: at('checkpoint') });
  mkdirSync(at('logs'));
  writeFileSync(at('logs/a.log'), 'one\n');
  writeFileSync(at('other.log'), 'one\ntwo\n');
  await run('logs', db.url);
  await expect(run('other.log', db.url)).rejects.toMatchObject(changed(/source 1 is the lines at .*logs, .*other.log/));
  renameSync(at('logs'), at('moved'));
  writeFileSync(at('moved/b.log'), 'three\n');
  copyFileSync(connect(db).driver.id.replace('sqlite:', ''), at('moved.db'));
  await run('moved', at('moved.db'));
  expect(seen.map((row) => row.id ?? row)).toEqual(['one', 1, 2, 3, 'three']);
});

test('a checkpoint that does not know its sources learns them, even from a start that reads nothing', async () => {
  const db = await databaseWith('sqlite', TABLES);
  await catchUp([poll(db, 'a')], into(db));
  await forgetSources(db);
  await catchUp([poll(db, 'a')], into(db));
  await expect(catchUp([poll(db, 'b')], into(db))).rejects.toMatchObject(changed(/the table a by id/));
  expect(await ids(db)).toBe('10 11 12');
});

test('a source without an identity goes on from its offset, and may gain one', async () => {
  const db = await createDatabase('sqlite');
  const all = [[{ id: 1 }], [{ id: 2 }], [{ id: 3 }]];
  const run = (count, more) => {
    const { open, virtual } = batches(all.slice(0, count));
    return into(db)(stream({ name: `name ${count}`, open, virtual, ...more }, { every: 5 }));
  };
  await run(1);
  await run(2);
  await run(3, { identity: 'the queue' });
  await expect(run(3, { identity: 'another queue' })).rejects.toMatchObject(changed(/the queue/));
  expect(await ids(db)).toBe('1 2 3');
});

describe('jobs on one server', () => {
  /** Starts all the jobs, and lets none end before each is in its first batch. Each has to write both its rows. */
  async function together(jobs) {
    let [entered, release] = [0, undefined];
    const gate = new Promise((resolve) => (release = resolve));
    onTestFinished(() => release());
    const runs = [];
    for (const [i, { sinks, name }] of jobs.entries()) {
      const rows = stream(batches([[1], [2]]), { every: 5 }).map(async (id) => {
        entered += id === 1 ? 1 : 0;
        await gate;
        return { id };
      });
      for (const sink of sinks) rows.to(sink);
      runs.push(rows.start({ name }).done);
      await Promise.race([runs[i], vi.waitUntil(() => entered > i, { timeout: 20_000, interval: 5 })]);
    }
    release();
    await Promise.all(runs);
  }
  const sink = (db, more) => connect(db).sink({ table: 'got', mode: 'append', ...more });

  test.each(servers)('of %s run side by side in tables of one name, in databases of their own', async (kind) => {
    const all = await Promise.all([1, 2, 3, 4].map(() => createDatabase(kind)));
    await together([{ sinks: [sink(all[0])] }, { sinks: all.slice(1).map((db) => sink(db)) }]);
    expect(await Promise.all(all.map(ids))).toEqual(all.map(() => '1 2'));
  });

  test.each(kinds)('of %s are told apart by the case and the last letter of a long name', async (kind) => {
    const db = await databaseWith(kind, 'CREATE TABLE got (id int)');
    const names = ['job', 'JOB', 'job ', 'jöb', `${'x'.repeat(300)}a`, `${'x'.repeat(300)}b`];
    await together(names.map((name) => ({ name, sinks: [sink(db)] })));
    expect(await db.value('SELECT count(*) FROM got')).toBe(String(names.length * 2));
  });

  async function withSchemas(kind) {
    const db = await createDatabase(kind);
    if (kind === 'postgres') await db.exec('CREATE SCHEMA one; CREATE SCHEMA two');
    const names =
      kind === 'postgres' ? ['one', 'two'] : [(await createDatabase(kind)).name, (await createDatabase(kind)).name];
    return { db, names, idsIn: (schema) => show(db, `SELECT id FROM ${schema}.got ORDER BY id`) };
  }

  test.each(servers)('of %s keep a checkpoint each for tables of one name in several schemas', async (kind) => {
    const { db, names, idsIn } = await withSchemas(kind);
    await together([undefined, ...names].map((schema) => ({ sinks: [sink(db, { schema })] })));
    expect([await ids(db), await idsIn(names[0]), await idsIn(names[1])]).toEqual(['1 2', '1 2', '1 2']);
  });

  test.runIf(has('postgres'))('keep a checkpoint each where their search paths lead to one state table', async () => {
    const { db, idsIn } = await withSchemas('postgres');
    const within = (schema) => ({ kind: 'postgres', url: `${db.url}?options=-c%20search_path%3D${schema},public` });
    await db.exec('CREATE TABLE one.got (id int); CREATE TABLE two.got (id int)');
    await together([db, within('one'), within('two')].map((each) => ({ sinks: [sink(each)] })));
    expect([await ids(db), await idsIn('one'), await idsIn('two')]).toEqual(['1 2', '1 2', '1 2']);
  });

  test.runIf(has('postgres'))('go on from a checkpoint that was named without its schema', async () => {
    const { db, idsIn } = await withSchemas('postgres');
    const run = (count, schema, name) =>
      stream(batches([[{ id: 1 }], [{ id: 2 }], [{ id: 3 }]].slice(0, count)), { every: 5 })
        .to(sink(db, { schema }))
        .start({ name }).done;
    await run(1, 'one', 'got');
    await forgetSources(db);
    for (const count of [2, 3]) for (const schema of ['two', 'one']) await run(count, schema);
    expect([await idsIn('one'), await idsIn('two')]).toEqual(['1 2 3', '1 2 3']);
    await expect(run(1, undefined)).rejects.toMatchObject(changed(/writes to one.got. Give this job another name/));
  });
});
