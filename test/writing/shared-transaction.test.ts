import { once } from 'node:events';
import { auto, byRange, type CopyOptions, copy, from, plan, type Source } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { patiently, servers } from '../support/activity.js';
import { spawnCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase } from '../support/databases.js';
import { createNumbered } from '../support/numbers.js';
import { type Fault, isCommit, startProxy } from '../support/proxy.js';
import { afterInsert, databaseWith, show } from '../support/writing.js';

const KEYED = "CREATE TABLE t (id int PRIMARY KEY, s varchar(10)); INSERT INTO t VALUES (0, 'old')";
const KEYLESS = KEYED.replace(' PRIMARY KEY', '');
const partitioner = byRange({ column: 'id', partitions: 4 });
const LOAD = /(?:COPY |INTO TABLE ).*?[`"](t|\w+_stage)[`"] /;

const isLoad: Fault['when'] = (request) => LOAD.test(request);
const isLastCommit: Fault['when'] = (request, transaction) => isCommit(request) && transaction.includes("'applied'");

describe.each(servers)('partitions that share a transaction in %s', (kind) => {
  async function setUp(ddl = KEYED, rows = 100) {
    const [source, target] = [await createDatabase('sqlite'), await databaseWith(kind, ddl)];
    await createNumbered(source, rows);
    // MySQL would take the rows that the test has just inserted for an application's.
    if (kind === 'mysql') await target.exec('ALTER TABLE t FORCE');
    const proxy = await startProxy(target);
    /** Where each bulk statement has put its rows. */
    const loads: string[] = [];
    const watch = (fault?: Fault) =>
      proxy.arm({
        moment: 'reply lost',
        ...fault,
        when(request, transaction) {
          const table = LOAD.exec(request)?.[1];
          if (table) loads.push(table === 't' ? 'table' : 'stage');
          return fault?.when(request, transaction) ?? false;
        },
      });
    watch();
    const to = connect({ kind, url: proxy.url });
    const defaults: CopyOptions = { tables: ['t'], mode: 'append', partitioner, staging: false };
    const run = (options?: CopyOptions) => copy(connect(source), to, { ...defaults, ...options });
    const planned = async (options?: CopyOptions) =>
      (await plan(connect(source), to, { ...defaults, ...options })).tables[0].write;
    const counts = () => show(target, 'SELECT count(*), count(DISTINCT id) FROM t');
    return { source, target, to, proxy, loads, watch, run, planned, counts };
  }

  test('a large table is loaded straight, as its plan says, and a small one is staged', async () => {
    const { source, target, loads, run, planned, counts } = await setUp(KEYED, 60_000);
    const byDefault = { staging: undefined, partitioner: auto() };
    expect(await planned(byDefault)).toEqual({ way: 'one transaction' });
    const { partitions, rowsWritten } = (await run(byDefault)).tables[0];
    expect(partitions.length).toBeGreaterThan(1);
    expect([rowsWritten, partitions.reduce((sum, { rows }) => sum + rows, 0)]).toEqual([60_000, 60_000]);
    expect([new Set(loads), await counts(), await target.tables()]).toEqual([new Set(['table']), '60001,60001', ['t']]);
    expect((await planned({ ...byDefault, resume: true }))?.reason).toMatch(/resume/);

    await source.exec('DELETE FROM t WHERE id > 100');
    loads.length = 0;
    expect((await planned({ staging: undefined }))?.reason).toMatch(/so few rows/);
    await run({ staging: undefined, mode: 'replace' });
    expect([new Set(loads), await counts()]).toEqual([new Set(['stage']), '100,100']);
  });

  test.each<[string, string, CopyOptions, RegExp]>([
    ['a trigger', `${KEYED}; CREATE TABLE log (n int); ${afterInsert(kind, 'INSERT INTO log VALUES (1)')}`, {}, /trig/],
    ['rejects', KEYED, { rejects: () => {} }, /rejects/],
    ['the option, for one partition too', KEYED, { staging: true, partitioner: auto() }, /asks for it/],
  ])('%s has the rows staged, as the plan says', async (_, ddl, options, reason) => {
    const { loads, run, planned, counts } = await setUp(ddl);
    expect(await planned(options)).toEqual({ way: 'staged', reason: expect.stringMatching(reason) });
    await run(options);
    expect([new Set(loads), await counts()]).toEqual([new Set(['stage']), '101,101']);
  });

  test.each([4, 1])('a refused row of %i partitions is named, and the table stays as it was', async (partitions) => {
    const { target, loads, run } = await setUp(KEYED.replace('(10)', '(10) NOT NULL').replace('(0,', '(77,'));
    const failing = run({ partitioner: byRange({ column: 'id', partitions }) });
    await expect(failing).rejects.toMatchObject({ code: 'value', message: expect.stringContaining('row id=77') });
    expect([loads[0], await show(target), await target.tables()]).toEqual(['table', '77,old', ['t']]);
  });

  test.each<[string, Fault, number]>([
    ['in the load', { when: isLoad, moment: 'under way' }, 1],
    ['before COMMIT', { when: isLastCommit, moment: 'request lost' }, 1],
    ['after COMMIT', { when: isLastCommit, moment: 'reply lost' }, 0],
  ])('a connection that is lost %s doubles no row', async (_, fault, retries) => {
    const { proxy, watch, run, counts } = await setUp(KEYLESS);
    watch(fault);
    const { tables, warnings } = await run();
    expect([proxy.fired, warnings.length, tables[0].rowsWritten, await counts()]).toEqual([1, retries, 100, '101,101']);
  });

  test('without retries, a lost connection fails the run and leaves the old rows', async () => {
    const { target, watch, run } = await setUp();
    watch({ when: isLoad, moment: 'under way' });
    await expect(run({ mode: 'replace', retries: 0 })).rejects.toMatchObject({ code: 'transient' });
    expect([await show(target), await target.tables()]).toEqual(['0,old', ['t']]);
  });

  test.each([
    ['request lost', '1,1'],
    ['reply lost', '101,101'],
  ] as const)('a run that is killed at its COMMIT (%s) is resumed', async (moment, stands) => {
    const { source, target, proxy, loads, watch, run, counts } = await setUp(KEYLESS);
    const flags = ['--table', 't', '--mode', 'append', '--partition-by', 'id', '--partitions', '4', '--no-staging'];
    const child = spawnCli(['copy', source.url, proxy.url, ...flags]);
    watch({ when: isLastCommit, moment, strike: () => child.kill('SIGKILL') });
    expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
    expect([new Set(loads), await counts()]).toEqual([new Set(['table']), stands]);
    const { tables } = await run({ resume: true });
    expect([tables[0].rowsWritten, await counts(), await target.tables()]).toEqual([100, '101,101', ['t']]);
  });

  test('an application that waits for a slow source is let through', async () => {
    const { source, target, to, loads, counts } = await setUp();
    const application = await target.session();
    let updated: Promise<void> | undefined;
    const table = connect(source).source({ table: 't', partitioner });
    // Its last partition does not come until the application has got its lock.
    const slow: Source = {
      ...table,
      async open(context, request) {
        const reader = await table.open(context, request);
        async function* read(...args: Parameters<typeof reader.read>) {
          if (args[0] === reader.partitions[3] && !updated) {
            await expect.poll(() => loads, patiently).toContain('table');
            updated = application.exec("UPDATE t SET s = 'mine' WHERE id = 0");
            await updated;
          }
          yield* reader.read(...args);
        }
        return { ...reader, read, retype: undefined, estimatedRows: 100_000 };
      },
    };
    const { warnings } = await from(slow).to(to.sink({ table: 't', mode: 'replace' }), { retries: 0 });
    expect([loads[0], loads.at(-1), warnings, await counts()]).toEqual(['table', 'stage', [], '100,100']);
  });
});

test('a plan stages the tables that a foreign key ties together, and no other', async () => {
  const ddl = `CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE b (a int REFERENCES a (id)); CREATE TABLE c (id int)`;
  const [source, target] = [await databaseWith('sqlite', ddl), await databaseWith('sqlite', ddl)];
  const { tables } = await plan(connect(source), connect(target), { mode: 'append' });
  const staged = { way: 'staged', reason: expect.stringMatching(/foreign keys/) };
  expect(tables.map(({ write }) => write)).toEqual([staged, staged, { way: 'one transaction' }]);
});
