import { renameSync } from 'node:fs';
import { sqlite } from '@rowferry/connector-sqlite';
import { byRange, copy, from, plan } from '@rowferry/core';
import { pollTable, stream } from '@rowferry/streaming';
import { describe, expect, test } from 'vitest';
import { runCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { databaseWith, show } from '../support/writing.js';

const ids = (db) => show(db, 'SELECT id FROM t ORDER BY id');

function copier(source, target, fixed = {}) {
  const run = (options) => copy(connect(source), connect(target), { tables: ['t'], ...options });
  return { run, sync: (options = {}) => run({ cursor: 'c', ...fixed, ...options }) };
}

describe('dates that SQLite holds in several spellings', () => {
  test.each([
    ['datetime', "'2026-07-29T10:00:00.000Z'", "'2026-07-29 11:00:00'"],
    ['datetime', "'2026-07-29 10:00:00'", "'2026-07-28T23:30:00-11:00'"],
    ['datetime', "'2026-07-29T12:00:00+02:00'", "'2026-07-29 10:00:00.000001'"],
    ['timestamptz', "'2026-07-29 10:00:00+00:00'", "'2026-07-29 09:30:00-0100'"],
    ['date', "'2026-07-29T00:00:00Z'", "'2026-07-29 08:00'"],
    ['datetime', "'2026-07-29 10:00:00'", '1785322800'],
    ['datetime', "'2026-07-29 10:00:00'", "'07/30/2026'"],
    ['text', "'2026-07-29T10:00:00Z'", "'2026-07-29 11:00:00'"],
    ['', "'2026-07-29T10:00:00Z'", "'2026-07-29 11:00:00'"],
    ['text', "'2026-07-29 is a day'", "'2026-07-29 is a day too'"],
    ['text', "'5'", "'6'"],
    ['', '5', '10'],
    ['datetime', '1700000000123', '1700000000124'],
  ])('a cursor on %s goes from %s to %s', async (type, first, second) => {
    const source = await databaseWith(
      'sqlite',
      `CREATE TABLE t (id int, c ${type}); CREATE INDEX i ON t (c); INSERT INTO t VALUES (1, ${first})`,
    );
    const target = await databaseWith('sqlite', 'CREATE TABLE t (id int, c)');
    const { sync } = copier(source, target);
    await sync();
    await sync();
    await source.exec(`INSERT INTO t VALUES (2, ${second})`);
    await sync();
    await sync();
    expect(await ids(target)).toBe('1 2');
  });

  test("a cursor on a query's expression goes by its times", async () => {
    const source = await databaseWith(
      'sqlite',
      "CREATE TABLE t (id int, a, b); INSERT INTO t VALUES (1, '2026-07-29T10:00:00Z', NULL)",
    );
    const target = await createDatabase('sqlite');
    const query = 'SELECT id, coalesce(b, a) AS c FROM t';
    const { sync } = copier(source, target, { tables: undefined, query, toTable: 't' });
    await sync();
    await source.exec("INSERT INTO t VALUES (2, NULL, '2026-07-29 11:00:00'), (3, '2026-07-29 09:30', NULL)");
    await sync({ lookback: '1h' });
    expect(await ids(target)).toBe('1 2 3');
  });

  test('an upsert does not add a second row for a time that the table spells otherwise', async () => {
    const target = await databaseWith(
      'sqlite',
      `CREATE TABLE t (id int, at datetime, n int, PRIMARY KEY (id, at));
      INSERT INTO t VALUES (1, '2024-01-01 10:00:00.000000', 0), (2, '2024-01-01 10:00:00', 0)`,
    );
    const upsert = (id) =>
      from([{ id, at: '2024-01-01 10:00:00', n: 1 }]).to(connect(target).sink({ table: 't', mode: 'upsert' }));
    await expect(upsert(1)).rejects.toThrow(/t\.at has '2024-01-01 10:00:00.000000'.*second row/);
    await upsert(2);
    await upsert(3);
    expect(await show(target, 'SELECT id, n FROM t ORDER BY id')).toBe('1,0 2,1 3,1');
  });

  test('a cursor that has gone by numbers refuses a date among them', async () => {
    const source = await databaseWith(
      'sqlite',
      'CREATE TABLE t (id int, c datetime); INSERT INTO t VALUES (1, 1700000000123)',
    );
    const { sync } = copier(source, await createDatabase('sqlite'));
    await sync();
    await source.exec('INSERT INTO t VALUES (2, CURRENT_TIMESTAMP)');
    await expect(sync()).rejects.toThrow(/has gone by numbers, and c now holds other values/);
  });

  const SPELLED = `CREATE TABLE t (id int, c datetime NOT NULL); INSERT INTO t VALUES
    (1, '2026-07-29T01:00:00Z'), (2, '2026-07-29 12:00:00+10:00'), (3, '2026-07-29 22:00'), (4, '2026-07-29T13:00:00-10:00'), (5, 'infinity')`;

  test('ranges split them by time, and lose none', async () => {
    const source = connect(await databaseWith('sqlite', SPELLED));
    const rows = from(source.source({ table: 't', partitioner: byRange({ column: 'c', partitions: 2 }) }));
    const parts = rows.mapPartitions(async function* (part) {
      const found = [];
      for await (const { id } of part) found.push(id);
      yield found.join();
    });
    expect(await parts.collect()).toEqual(['1,2,5', '3,4']);
  });

  test('a stream takes them in the order of their times', async () => {
    const source = connect(await databaseWith('sqlite', `${SPELLED}; DELETE FROM t WHERE id = 5`));
    const seen = [];
    const rows = stream(pollTable(source, { table: 't', cursor: 'c' }), { every: 1 });
    rows.forEachBatch(async (batch) => seen.push(...(await batch.collect()).map(({ id }) => id)));
    const job = rows.start({ maxBatchRows: 1, onBatch: ({ rowsRead }) => rowsRead === 0 && job.stop() });
    await job.done;
    expect(seen).toEqual([1, 2, 3, 4]);
  });

  test.each(kinds)('the latest of them wins an upsert into %s', async (kind) => {
    const source = await databaseWith(
      'sqlite',
      `CREATE TABLE t (k int, id int, c datetime);
      INSERT INTO t VALUES (1, 1, '2026-07-29T10:00:00Z'), (1, 2, '2026-07-29 11:00:00'), (1, 3, '2026-07-29 12:00:00+05:00')`,
    );
    const target = await createDatabase(kind);
    await copier(source, target).run({ mode: 'upsert', key: ['k'], latestBy: 'c' });
    expect(await ids(target)).toBe('2');
  });
});

test('numbers that an upsert has to compare as text are warned of', async () => {
  const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 9), (1, 10)');
  const target = await databaseWith('sqlite', 'CREATE TABLE t (id int PRIMARY KEY, c text)');
  const { warnings } = await copier(source, target).run({ mode: 'upsert', latestBy: 'c' });
  expect(warnings).toEqual([expect.stringMatching(/t\.c is text/)]);
});

describe.each(kinds)('a cursor in %s', (kind) => {
  const numbered = (key = '') =>
    databaseWith(
      'sqlite',
      `CREATE TABLE t (id int ${key}, c int); INSERT INTO t VALUES (1, 1), (2, 2), (3, 3), (4, 4)`,
    );

  test.each([
    ['a replace', {}],
    ['a replace in several partitions', { partitioner: byRange({ column: 'id', partitions: 2 }) }],
    ['a replace that is not atomic', { atomic: false }],
    ['a new table of that name', { mode: 'create' }],
    ['a whole copy that creates the table', { mode: 'create', tables: undefined, where: undefined }],
  ])('is reset by %s', async (_, options) => {
    const [source, target] = [await numbered('PRIMARY KEY'), await createDatabase(kind)];
    const { run, sync } = copier(source, target);
    await sync();
    if (options.mode) await target.exec('DROP TABLE t');
    await run({ mode: 'replace', where: 'id <= 2', ...options });
    await target.exec('DELETE FROM t WHERE id > 2');
    await sync();
    expect(await ids(target)).toBe('1 2 3 4');
  });

  test('stays if the replace fails', async () => {
    const [source, target] = [await numbered(), await databaseWith(kind, 'CREATE TABLE t (id int NOT NULL, c int)')];
    const { sync } = copier(source, target);
    await sync();
    const failing = from([{ id: null, c: 1 }]).to(connect(target).sink({ table: 't', mode: 'replace' }));
    await expect(failing).rejects.toMatchObject({ code: 'value' });
    expect([(await sync()).tables[0].rowsWritten, await ids(target)]).toEqual([0, '1 2 3 4']);
  });

  test('is refused on a table without a key that has rows, until it is told where to start', async () => {
    const [source, target] = [await numbered(), await createDatabase(kind)];
    const { run, sync } = copier(source, target, { lookback: 2 });
    await run({});
    await source.exec('INSERT INTO t VALUES (5, 5)');
    const refusal = /has rows but no cursor.*`cursorAfter`/;
    await expect(sync()).rejects.toThrow(refusal);
    await expect(plan(connect(source), connect(target), { tables: ['t'], cursor: 'c' })).rejects.toThrow(refusal);
    await expect(sync({ cursorAfter: 'four' })).rejects.toThrow(/"four", which is not a value of c/);
    expect([await ids(target), await target.tables()]).toEqual(['1 2 3 4', ['t']]);

    expect((await sync({ cursorAfter: 4 })).warnings).toEqual([]);
    await source.exec('INSERT INTO t VALUES (6, 4)');
    expect((await sync({ cursorAfter: 4 })).warnings).toEqual([expect.stringMatching(/Leave out `cursorAfter`/)]);
    expect(await ids(target)).toBe('1 2 3 4 5 6');

    await expect(sync({ where: 'id > 0' })).rejects.toThrow(/another address or condition, it has one at 5/);
    await source.exec('CREATE TABLE more (id int, c int); INSERT INTO more VALUES (7, 1)');
    await sync({ tables: ['more'], toTable: 't', cursorFromStart: true });
    await sync();
    expect(await ids(target)).toBe('1 2 3 4 5 6 7');
  });

  test.each(['PRIMARY KEY', ''])('finds a late row when the look-back grows, with the key "%s"', async (key) => {
    const at = (clock) => `'2026-07-29 ${clock}:00'`;
    const source = await databaseWith(
      kind,
      `CREATE TABLE t (id int ${key}, c ${kind === 'postgres' ? 'timestamptz' : 'datetime'});
      INSERT INTO t VALUES (1, ${at('08:00')}), (2, ${at('09:30')}), (3, ${at('10:00')})`,
    );
    const target = await createDatabase(kind);
    const { sync } = copier(source, target);
    await sync();
    await source.exec(`INSERT INTO t VALUES (4, ${at('09:59')}), (5, ${at('08:30')})`);
    const { warnings, verification } = await sync({ lookback: '1h', verify: true });
    expect([warnings, verification.tables[0].onlyNewRows, await ids(target)]).toEqual([[], true, '1 2 3 4']);
    expect((await sync({ lookback: '1h' })).tables[0].rowsWritten).toBe(0);
  });
});

test('a late row that cannot be told from a copied one is warned of, and not doubled', async () => {
  const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 1), (2, 5)');
  const target = await createDatabase('sqlite');
  const { sync } = copier(source, target);
  await sync();
  await source.exec('INSERT INTO t VALUES (3, 1)');
  expect((await sync({ lookback: 9 })).warnings).toEqual([expect.stringMatching(/lacks 1 of them/)]);
  expect(await ids(target)).toBe('1 2');
});

test('a SQLite file that has moved is not copied a second time', async () => {
  const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 1)');
  const target = await createDatabase('sqlite');
  await copier(source, target).sync();
  renameSync(source.path, `${source.path}.moved`);
  const again = copy(sqlite(`${source.path}.moved`), connect(target), { tables: ['t'], cursor: 'c' });
  await expect(again).rejects.toMatchObject({ code: 'resume' });
});

test('a source whose values have started over is warned of', async () => {
  const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 100)');
  const { sync } = copier(source, await createDatabase('sqlite'));
  await sync();
  await source.exec('DELETE FROM t');
  expect((await sync()).warnings).toEqual([]);
  await source.exec('INSERT INTO t VALUES (2, 1)');
  expect((await sync()).warnings).toEqual([expect.stringMatching(/is at 100, past every c/)]);
});

test('rows that tie are not doubled when another row changes how their columns are read', async () => {
  const source = await databaseWith(
    'sqlite',
    "CREATE TABLE t (id int, c int, b boolean, n decimal(5,2), z timestamptz); INSERT INTO t VALUES (1, 1, 1, 1.5, '2026-01-01 00:00:00+00:00')",
  );
  const target = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int, b, n, z)');
  const { sync } = copier(source, target);
  await sync();
  await source.exec("INSERT INTO t VALUES (2, 2, 7, 1.125, 'soon')");
  await sync();
  expect(await ids(target)).toBe('1 2');
});

test.runIf(has('postgres'))('NaN does not end a cursor, and a change of its type is refused', async () => {
  const source = await databaseWith(
    'postgres',
    "CREATE TABLE t (id int, c numeric); INSERT INTO t VALUES (1, 'NaN'), (2, 1)",
  );
  const target = await createDatabase('postgres');
  const { sync } = copier(source, target);
  await sync();
  await source.exec('INSERT INTO t VALUES (3, 2)');
  await sync();
  expect(await ids(target)).toBe('1 2 3');
  await source.exec('ALTER TABLE t ALTER c TYPE text');
  await expect(sync()).rejects.toThrow(/has gone by numbers/);
});

test.runIf(has('mysql')).each(['datetime NOT NULL', 'date', 'timestamp NULL'])(
  "each of MySQL's zero dates in a cursor of %s arrives once",
  async (type) => {
    const source = await databaseWith(
      'mysql',
      `SET sql_mode = ''; CREATE TABLE t (id int, c ${type}); INSERT INTO t VALUES (1, '0000-00-00'), (2, '2024-01-01')`,
    );
    const target = await createDatabase('sqlite');
    const { sync } = copier(source, target);
    await sync();
    await source.exec("INSERT INTO t VALUES (3, '0000-00-00'), (4, '2024-01-02')");
    await sync();
    await sync();
    expect(await ids(target)).toBe('1 2 3 4');
  },
);

test.each(kinds)('the day that stands for never does not end a cursor in %s', async (kind) => {
  const source = await databaseWith(
    kind,
    `CREATE TABLE t (id int, c ${kind === 'postgres' ? 'timestamp' : 'datetime'});
    INSERT INTO t VALUES (1, '2026-01-01 00:00:00'), (2, '9999-12-31 23:59:59')`,
  );
  const target = await createDatabase('sqlite');
  const { sync } = copier(source, target);
  await sync();
  await source.exec("INSERT INTO t VALUES (3, '2026-02-01 00:00:00')");
  await sync();
  expect(await ids(target)).toBe('1 2 3');
});

test('a text that changes only in its zeros is a change', async () => {
  const source = await databaseWith(
    'sqlite',
    "CREATE TABLE t (id int PRIMARY KEY, c int, v); INSERT INTO t VALUES (1, 1, '1.10')",
  );
  const target = await createDatabase('sqlite');
  const { sync } = copier(source, target);
  await sync();
  await source.exec("UPDATE t SET v = '1.1'");
  await sync();
  expect(await target.value('SELECT v FROM t')).toBe('1.1');
});

test.each([
  ['9', 1],
  ['12/31/2025', 1],
  ['01J9ZQ', 0],
])('a text cursor at %s is warned of %i times', async (value, times) => {
  const source = await databaseWith('sqlite', `CREATE TABLE t (id int, c text); INSERT INTO t VALUES (1, '${value}')`);
  const { sync } = copier(source, await createDatabase('sqlite'));
  expect([...(await sync()).warnings, ...(await sync()).warnings]).toEqual(
    Array(times).fill(expect.stringMatching(/by spelling/)),
  );
});

test('a start after a value is refused with a replace, and warned of for an empty table', async () => {
  const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 1), (2, 2)');
  const { sync } = copier(source, await createDatabase('sqlite'), { cursorAfter: 1 });
  await expect(sync({ mode: 'replace' })).rejects.toMatchObject({ code: 'usage' });
  expect((await sync()).warnings).toEqual([expect.stringMatching(/will lack those up to 1/)]);
});

test.runIf(has('postgres'))("replacing a partition resets its parent's cursor", async () => {
  const source = await databaseWith(
    'sqlite',
    'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 1), (2, 2), (3, 3)',
  );
  const target = await databaseWith(
    'postgres',
    `CREATE TABLE t (id int PRIMARY KEY, c int) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (3); CREATE TABLE high PARTITION OF t DEFAULT`,
  );
  const { run, sync } = copier(source, target);
  await sync();
  await run({ toTable: 'low', mode: 'replace', where: 'id = 1' });
  await sync();
  expect(await ids(target)).toBe('1 2 3');
});

test('"Verified" says what was left out of the comparison', async () => {
  const source = await databaseWith('sqlite', 'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 1), (2, 2)');
  const target = await createDatabase('sqlite');
  const verdict = (...flags) =>
    runCli(['copy', source.url, target.url, '--table', 't', '--verify', ...flags])
      .stderr.trim()
      .split('\n')
      .at(-1);
  expect(verdict()).toBe('Verified 2 rows in 1 table.');
  expect(verdict('--cursor', 'c', '--cursor-after', '1')).toMatch(
    /^Verified 1 new row in 1 table. The source's older rows were not/,
  );
  expect(verdict('--mode', 'append')).toBe('Verified 2 rows in 1 table. The target also has 3 other rows.');
});
