import { auto, copy } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds, pairs } from '../support/databases.js';
import { isCommit, startProxy } from '../support/proxy.js';
import { databaseWith, show } from '../support/writing.js';

const syncer =
  (source, target, fixed = {}) =>
  async (options = {}) =>
    (await copy(connect(source), connect(target), { tables: ['t'], cursor: 'c', ...fixed, ...options })).tables[0]
      .rowsWritten;

test.each(pairs)(
  'from %s to %s, ties and NULL cursors are neither missed nor doubled, with no key',
  async (from, to) => {
    const big = '9007199254740993';
    const source = await databaseWith(
      from,
      `CREATE TABLE t (id int, c bigint); INSERT INTO t VALUES (1, 5), (2, ${big}), (3, NULL)`,
    );
    const target = await createDatabase(to);
    const sync = syncer(source, target);
    expect([await sync(), await sync()]).toEqual([3, 0]);
    await source.exec(`INSERT INTO t VALUES (2, ${big}), (4, ${big}), (5, NULL), (6, ${big} + 1)`);
    expect([await sync(), await sync()]).toEqual([4, 0]);
    expect([await show(target), await target.tables()]).toEqual([await show(source), ['_rowferry_state', 't']]);
  },
);

describe.each(kinds)('%s', (kind) => {
  test('changed rows are upserted, by a cursor of microseconds and in several partitions', async () => {
    const at = (micros) => `'2024-05-06 07:08:09.00010${micros}'`;
    const type = kind === 'mysql' ? 'datetime(6)' : 'timestamp';
    const source = await databaseWith(
      kind,
      `CREATE TABLE t (id int PRIMARY KEY, c ${type}); INSERT INTO t VALUES (1, ${at(1)}), (2, ${at(2)}), (3, ${at(1)})`,
    );
    const target = await createDatabase(kind);
    const sync = syncer(source, target, { partitioner: auto({ partitions: 3 }), lookback: '1s' });
    expect(await sync()).toBe(3);
    await source.exec(
      `UPDATE t SET c = ${at(3)} WHERE id = 3; INSERT INTO t VALUES (4, '2024-05-06 07:08:08.500001'), (5, '2024-05-06 07:08:08')`,
    );
    expect([await sync({ verify: true }), await sync()]).toEqual([2, 0]);
    expect(await show(target)).toBe(await show(source, 'SELECT * FROM t WHERE id < 5 ORDER BY id'));
  });

  test('the cursor stays where it was if the rows fail', async () => {
    const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 1)');
    const target = await databaseWith(kind, 'CREATE TABLE t (id int NOT NULL, c int)');
    const sync = syncer(source, target);
    await sync();
    await source.exec('INSERT INTO t VALUES (2, 2), (NULL, 3)');
    await expect(sync()).rejects.toThrow(/t\.id, row id=NULL, c=3/);
    await source.exec('UPDATE t SET id = c');
    expect([await sync(), await show(target)]).toEqual([2, '1,1 2,2 3,3']);
  });

  test('a new column is an error, or is added without doubling the rows that tie', async () => {
    const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 1)');
    const target = await createDatabase(kind);
    const sync = syncer(source, target);
    await sync();
    await source.exec("ALTER TABLE t ADD note text DEFAULT 'old'; INSERT INTO t VALUES (2, 1, 'new')");
    await expect(sync()).rejects.toThrow(/no column for the source's note.*`addColumns: true`/);
    expect([await sync({ addColumns: true }), await sync(), await show(target)]).toEqual([1, 0, '1,1,NULL 2,1,new']);
  });
});

describe.each(kinds.filter((kind) => kind !== 'sqlite'))('with a %s server', (kind) => {
  test.each([
    [10, '1,100 2,105'],
    [undefined, '2,105'],
  ])('a late commit with a look-back of %s gives %s', async (lookback, expected) => {
    const source = await databaseWith(kind, 'CREATE TABLE t (id int PRIMARY KEY, c int)');
    const [target, slow] = [await createDatabase('sqlite'), await source.session()];
    await slow.exec('BEGIN; INSERT INTO t VALUES (1, 100)');
    await source.exec('INSERT INTO t VALUES (2, 105)');
    const sync = syncer(source, target, { lookback, mode: 'append' });
    await sync();
    await slow.exec('COMMIT');
    await sync();
    await sync();
    expect(await show(target)).toBe(expected);
  });

  test('a run that dies at any COMMIT leaves the next to add each row once', async () => {
    const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int)');
    const target = await createDatabase(kind);
    const proxy = await startProxy(target);
    for (const fresh of [true, false]) {
      let deaths = 0;
      for (let skipped = 0, fired = -1; fired < proxy.fired; skipped++) {
        if (fresh) await target.exec('DROP TABLE IF EXISTS t');
        await source.exec(`INSERT INTO t SELECT count(*), count(*) / 2 FROM t`);
        let commits = 0;
        fired = proxy.fired;
        proxy.arm({
          when: (request) => isCommit(request) && commits++ === skipped,
          moment: 'reply lost',
          strike: () => (proxy.down = true),
        });
        const run = syncer(source, { kind, url: proxy.url }, { retries: 0, connections: 1 })();
        const error = await run.then(
          () => undefined,
          (caught) => caught,
        );
        if (proxy.fired === fired) expect(error).toBeUndefined();
        else if (error) deaths++;
        proxy.down = false;
        await syncer(source, target)();
        expect(await show(target), `COMMIT ${skipped}`).toBe(await show(source));
      }
      // At least the look-up of the cursor, the creation of the ledger and the rows' own transaction.
      expect(deaths).toBeGreaterThanOrEqual(3);
    }
  });
});

test('an emptied target, and the mode replace, start from the beginning', async () => {
  const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 1), (2, 2)');
  const target = await createDatabase('sqlite');
  const sync = syncer(source, target);
  await sync();
  await target.exec('DELETE FROM t');
  expect([await sync(), await sync({ mode: 'replace' }), await sync()]).toEqual([2, 2, 0]);
  await expect(sync({ cursor: 'id' })).rejects.toThrow(/read by the cursor c, not id/);
  await expect(sync({ lookback: '5m' })).rejects.toThrow(/look-back of c must be a number/);
});

test.runIf(has('postgres'))('a row at infinity does not end the cursor', async () => {
  const source = await databaseWith(
    'postgres',
    "CREATE TABLE t (id int, c date); INSERT INTO t VALUES (1, 'infinity'), (2, '2024-01-01')",
  );
  const sync = syncer(source, await createDatabase('postgres'));
  await sync();
  await source.exec("INSERT INTO t VALUES (3, '2024-01-02')");
  expect([await sync(), await sync()]).toEqual([1, 0]);
});
