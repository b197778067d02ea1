import { byPredicates, type CopyOptions, copy, from, plan, type Source } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { patiently } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { isMariadb } from '../support/mysql-server.js';
import { mysqlUser } from '../support/mysql-users.js';
import { type Fault, isCommit, startProxy } from '../support/proxy.js';
import { databaseWith, show } from '../support/writing.js';

const TABLE = 'CREATE TABLE t (id int PRIMARY KEY, v int UNIQUE); INSERT INTO t VALUES (1, 1), (2, 0), (5, 5)';
const ROWS = '(1, 1), (2, 2), (3, 3), (7, 7)';
const RESULT = '1,1 2,2 3,3 5,5 7,7';
const COUNTS = { rowsWritten: 4, rowsInserted: 2, rowsUpdated: 1, rowsUnchanged: 1 };

/** Rows that fill the buffer, so that those before and after them are merged apart. */
const FILLER = `WITH RECURSIVE n(i) AS (SELECT 1000000000 UNION ALL SELECT i + 1 FROM n WHERE i < 1000030000)
  INSERT INTO t SELECT i, i FROM n`;

const partitioner = byPredicates(['rowid <= 1', 'rowid > 1']);
const isLastCommit: Fault['when'] = (request, transaction) => isCommit(request) && transaction.includes("'applied'");

describe.runIf(isMariadb)('an upsert that MariaDB merges as it is read', () => {
  async function setUp(ddl = TABLE, rows = ROWS, fault?: Fault) {
    const source = await databaseWith('sqlite', `CREATE TABLE t (id int, v int); INSERT INTO t VALUES ${rows}`);
    const target = await databaseWith('mysql', ddl);
    const proxy = await startProxy(target);
    const ways = new Set<string>();
    proxy.arm({
      moment: 'reply lost',
      ...fault,
      when(request, transaction) {
        const way = /LOAD DATA .*?_(buffer|stage)`/.exec(request)?.[1];
        if (way) ways.add(way);
        return fault?.when(request, transaction) ?? false;
      },
    });
    const defaults: CopyOptions = { tables: ['t'], mode: 'upsert', partitioner, staging: false };
    const to = connect({ kind: 'mysql', url: proxy.url });
    const run = async (options?: CopyOptions, into = to) =>
      (await copy(connect(source), into, { ...defaults, ...options })).tables[0];
    const planned = async (options?: CopyOptions) =>
      (await plan(connect(source), to, { ...defaults, ...options })).tables[0].write;
    return { source, target, to, proxy, run, planned, ways: () => [...ways].join() };
  }

  test('needs no stage, as its plan says', async () => {
    const { target, run, planned, ways } = await setUp();
    expect(await planned()).toEqual({ way: 'one transaction' });
    expect(await run()).toMatchObject(COUNTS);
    expect([ways(), await show(target), await target.tables()]).toEqual(['buffer', RESULT, ['t']]);
  });

  test.each<[string, string, CopyOptions, RegExp]>([
    ['latestBy', TABLE, { latestBy: 'v' }, /latestBy/],
    ['one partition', TABLE, { partitioner: undefined }, /compares them/],
    ['a counter', `${TABLE}; ALTER TABLE t ADD n int AUTO_INCREMENT UNIQUE`, {}, /waste ids/],
    ['a cascade', `${TABLE}; CREATE TABLE c (v int REFERENCES t (v) ON UPDATE CASCADE)`, {}, /checked first/],
  ])('is staged for %s, as its plan says', async (_, ddl, options, reason) => {
    const { run, planned, ways } = await setUp(ddl);
    expect(await planned(options)).toEqual({ way: 'staged', reason: expect.stringMatching(reason) });
    expect([await run(options), ways()]).toMatchObject([COUNTS, 'stage']);
  });

  test.each([
    ['an unchanged key', 1],
    ['a new key among the old', 3],
    ['a new key beyond them', 7],
  ])('fails if %s comes again much later', async (_, id) => {
    const { source, target, run, ways } = await setUp(TABLE, `(${id}, ${id})`);
    await source.exec(`${FILLER}; INSERT INTO t VALUES (4, 4), (${id}, ${id})`);
    await expect(run()).rejects.toThrow(new RegExp(`id=${id}: .*more than once`));
    expect([ways(), await show(target)]).toEqual(['buffer,stage', '1,1 2,0 5,5']);
  });

  test('is staged after all where one row has to wait for another', async () => {
    const { target, run, ways } = await setUp(TABLE, '(1, 5), (5, 0), (2, 6)');
    expect(await run()).toMatchObject({ rowsInserted: 0, rowsUpdated: 3 });
    expect([ways(), await show(target)]).toEqual(['buffer,stage', '1,5 2,6 5,0']);
  });

  test('lets an application through that waits for a row which was left alone', async () => {
    const { source, target, to, ways } = await setUp();
    const application = await target.session();
    const table = connect(source).source({ table: 't', partitioner });
    let updated: Promise<void> | undefined;
    const isLocked = async () =>
      (await application.rows('SELECT 1 FROM t WHERE id = 1 FOR UPDATE NOWAIT').catch(() => undefined)) === undefined;
    // Its last partition does not come until the application has got its lock.
    const slow: Source = {
      ...table,
      async open(context, request) {
        const reader = await table.open(context, request);
        async function* read(...args: Parameters<typeof reader.read>) {
          if (args[0] === reader.partitions[1] && !updated) {
            await expect.poll(isLocked, patiently).toBe(true);
            updated = application.exec('UPDATE t SET v = -1 WHERE id = 1');
            await updated;
          }
          yield* reader.read(...args);
        }
        return { ...reader, read, retype: undefined, estimatedRows: 100_000 };
      },
    };
    const { tables } = await from(slow).to(to.sink({ table: 't', mode: 'upsert' }), { retries: 0 });
    expect([ways(), tables[0].rowsUpdated, await show(target)]).toEqual(['buffer,stage', 2, RESULT]);
  });

  test('is staged for a user who may create no temporary table', async () => {
    const { target, run } = await setUp();
    const user = await mysqlUser(target, 'SELECT, INSERT, UPDATE, DELETE, CREATE, DROP, TRIGGER ON *', 'SELECT ON *.*');
    expect([await run({}, connect(user)), await show(target)]).toMatchObject([COUNTS, RESULT]);
  });

  test.each(['request lost', 'reply lost'] as const)('keeps its counts if its COMMIT fails (%s)', async (moment) => {
    const { target, proxy, run, ways } = await setUp(TABLE, ROWS, { when: isLastCommit, moment });
    expect(await run()).toMatchObject(COUNTS);
    expect([proxy.fired, ways(), await show(target)]).toEqual([1, 'buffer', RESULT]);
  });
});
