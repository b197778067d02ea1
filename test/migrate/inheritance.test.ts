import { auto, type CopyOptions, copy, from, plan, verify } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, type TestDatabase } from '../support/databases.js';
import { databaseWith, show } from '../support/writing.js';

const FAMILY =
  'CREATE TABLE par (id int PRIMARY KEY, s text); CREATE TABLE kid (more int, PRIMARY KEY (id)) INHERITS (par);';

/** The parent's key does not bind its heir, so both have a row 1. */
const family = (mark: string, more = ''): Promise<TestDatabase> =>
  databaseWith(
    'postgres',
    `${FAMILY} INSERT INTO par VALUES (1, 'par ${mark}'); INSERT INTO kid VALUES (1, 'kid ${mark}', 5); ${more}`,
  );

const stored = (db: TestDatabase): Promise<string> =>
  show(db, 'SELECT tableoid::regclass::text, id, s FROM par ORDER BY 1, 2');
const run = (source: TestDatabase, target: TestDatabase, options?: CopyOptions) =>
  copy(connect(source), connect(target), { verify: true, ...options });

describe.runIf(has('postgres'))('a table that others inherit from', () => {
  test('gives each row once, to the nearest table that is copied', async () => {
    const source = await family(
      'new',
      `CREATE SCHEMA far; CREATE TABLE far.chunk () INHERITS (par); CREATE TABLE far.grandchild () INHERITS (kid);
       INSERT INTO far.chunk VALUES (2, 'chunk'); INSERT INTO far.grandchild VALUES (3, 'grandchild')`,
    );
    for (const options of [
      {},
      { tables: ['par', 'kid'] },
      { exclude: ['kid'] },
      { partitioner: auto({ partitions: 2 }) },
    ]) {
      const target = await createDatabase('sqlite');
      await run(source, target, options);
      expect(await show(target, 'SELECT s FROM par ORDER BY id')).toBe('par new chunk');
      if (!options.exclude) expect(await show(target, 'SELECT s FROM kid ORDER BY id')).toBe('kid new grandchild');
    }
  });

  test('by itself gives what a query of it gives, however it is split', async () => {
    const source = await family(
      'new',
      "ALTER TABLE kid DROP CONSTRAINT kid_pkey; INSERT INTO kid SELECT n % 3, 'more' FROM generate_series(1, 9) n",
    );
    const rows = from(connect(source).source({ table: 'par', partitioner: auto({ partitions: 4 }) }));
    expect([await rows.count(), (await rows.collect()).length]).toEqual([11, 11]);
  });

  test.each(['replace', 'upsert'] as const)(
    '%s into the same schema leaves each row in its own table',
    async (mode) => {
      const [source, target] = [await family('new'), await family('old')];
      await run(source, target, { mode });
      expect(await stored(target)).toBe('kid,1,kid new par,1,par new');
      expect((await verify(connect(source), connect(target))).ok).toBe(true);
      await target.exec("UPDATE kid SET s = 'kid changed'");
      expect((await verify(connect(source), connect(target))).tables.map(({ name, ok }) => [name, ok])).toEqual([
        ['kid', false],
        ['par', true],
      ]);
      await run(source, target, { mode, exclude: ['kid'] });
      expect(await stored(target)).toBe('kid,1,kid changed par,1,par new');
    },
  );

  test('is not replaced if that would empty an heir, unless a trigger routes its rows', async () => {
    const source = await databaseWith('sqlite', "CREATE TABLE par (id int, s text); INSERT INTO par VALUES (7, 'new')");
    const target = await family('old');
    await expect(run(source, target, { mode: 'replace' })).rejects.toThrow(/also delete those of kid/);
    expect(await stored(target)).toBe('kid,1,kid old par,1,par old');
    await target.exec(`
      CREATE FUNCTION route() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO kid VALUES (NEW.*); RETURN NULL; END';
      CREATE TRIGGER route BEFORE INSERT ON par FOR EACH ROW EXECUTE FUNCTION route()`);
    await run(source, target, { mode: 'replace' });
    expect(await stored(target)).toBe('kid,7,new');
  });
});

describe.runIf(has('postgres'))('a partitioned table', () => {
  const partitioned = (more: string): Promise<TestDatabase> =>
    databaseWith(
      'postgres',
      `CREATE TABLE par (id int, s text) PARTITION BY RANGE (id); CREATE TABLE low PARTITION OF par FOR VALUES FROM (0) TO (5);
       CREATE TABLE rest PARTITION OF par DEFAULT; ${more}`,
    );

  test('is copied with the rows of its partitions, and not together with one of them', async () => {
    const [source, target] = [
      await partitioned("INSERT INTO par VALUES (1, 'a'), (7, 'b')"),
      await partitioned('INSERT INTO par VALUES (2)'),
    ];
    await run(source, target, { mode: 'replace' });
    const twice = { mode: 'append', tables: ['par', 'low'] } as const;
    await expect(run(source, target, twice)).rejects.toThrow(/par include those of low/);
    expect((await plan(connect(source), connect(target), twice)).ok).toBe(false);
    expect(await stored(target)).toBe('low,1,a rest,7,b');
  });

  test('that lies in another schema leaves its partitions to be copied as tables', async () => {
    const source = await partitioned(
      "INSERT INTO par VALUES (1, 'a'); CREATE SCHEMA far; ALTER TABLE par SET SCHEMA far; CREATE TABLE t (n int)",
    );
    const target = await createDatabase('sqlite');
    await run(source, target);
    expect([await target.tables(), await show(target, 'SELECT * FROM low')]).toEqual([['low', 'rest', 't'], '1,a']);
  });
});
