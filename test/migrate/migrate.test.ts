import { existsSync } from 'node:fs';
import { sqlite } from '@rowferry/connector-sqlite';
import { auto, copy, plan, verify } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { catalogueOf } from '../support/catalogue.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds, pairs } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { contentOf, LIBRARY_TABLES, library, librarySchema } from '../support/library.js';
import { enforcesChecks, isMysqlBefore } from '../support/mysql-server.js';
import { isCommit, startProxy } from '../support/proxy.js';
import { databaseWith, show } from '../support/writing.js';

const listed = ({ notCarried }) => notCarried.map(({ kind, name }) => `${kind} ${name}`);

test.each(pairs)('a whole database goes from %s to %s, ready for an application', async (from, to) => {
  const [source, target] = [await library(from), await createDatabase(to)];
  const planned = await plan(connect(source), connect(target));
  expect(await target.tables()).toEqual([]);
  const report = await copy(connect(source), connect(target), { verify: true });

  expect([await target.tables(), report.warnings]).toEqual([LIBRARY_TABLES, []]);
  expect(await contentOf(target)).toEqual(await contentOf(source));
  expect((await verify(connect(source), connect(target))).ok).toBe(true);
  // MySQL adds an index for each foreign key that has none.
  const [had, got] = [await catalogueOf(source), await catalogueOf(target)];
  expect(got.filter((line) => to !== 'mysql' || had.includes(line) || !line.includes(' index:'))).toEqual(had);
  expect(report.notCarried).toEqual(planned.notCarried);
  const intoOldMysql = to === 'mysql' && from !== to && isMysqlBefore('8.0.0');
  const lacksTextDefault = intoOldMysql && from === 'sqlite';
  expect(
    listed(report)
      .filter((item) => !item.startsWith('collation'))
      .sort(),
  ).toEqual([
    ...(!enforcesChecks(to) && from === 'sqlite' ? ['check loan_check'] : []),
    ...(!enforcesChecks(to) && from !== to ? ['check priced'] : []),
    ...(from === to || !enforcesChecks(from) ? [] : ['check tidy']),
    ...(to === 'sqlite' && from !== to ? ['comment branch', 'comment nick'] : []),
    ...(lacksTextDefault ? ['default state'] : []),
    ...(intoOldMysql ? ['descending order by_time'] : []),
    'view open_loans',
    ...(lacksTextDefault ? ['zone of default at'] : []),
  ]);

  await target.exec("INSERT INTO book (shelf, place) VALUES ('b', 1)");
  await target.exec(
    lacksTextDefault
      ? "INSERT INTO loan (shelf, place, state) VALUES ('b', 1, 'out')"
      : "INSERT INTO loan (shelf, place) VALUES ('b', 1)",
  );
  expect(await show(target, "SELECT title, price * 2 = 19, stock FROM book WHERE shelf = 'b'")).toMatch(
    /^it's \\ untitled,(1|t),-1$/,
  );
  expect(await show(target, "SELECT id, state FROM loan WHERE at > '2025-01-01'")).toBe('3,out');
  const checked = [
    "INSERT INTO book (shelf, place, price) VALUES ('c', 1, -1)",
    "INSERT INTO book (shelf, place, stock) VALUES ('c', 1, 3)",
  ];
  for (const broken of [
    ...(enforcesChecks(from) && enforcesChecks(to) ? checked : []),
    ...(!enforcesChecks(to) && from === 'sqlite' ? [] : ["INSERT INTO loan (state) VALUES ('lost')"]),
    'INSERT INTO staff (branch_id) VALUES (9)',
    'INSERT INTO branch (name) VALUES (NULL)',
  ]) {
    await expect(target.exec(broken), broken).rejects.toThrow();
  }
  if (from === 'sqlite' || to === 'sqlite') return;
  const comments = {
    postgres: "SELECT obj_description('branch'::regclass), col_description('staff'::regclass, 4)",
    mysql: `SELECT TABLE_COMMENT, COLUMN_COMMENT FROM information_schema.TABLES t, information_schema.COLUMNS c
      WHERE t.TABLE_SCHEMA = DATABASE() AND t.TABLE_NAME = 'branch' AND c.TABLE_SCHEMA = DATABASE() AND COLUMN_NAME = 'nick'`,
  };
  expect(await show(target, comments[to])).toBe("Where it's at,Short");
});

describe.each(kinds)('into %s', (kind) => {
  test.each(['append', 'replace', 'upsert'] as const)(
    '%s respects the foreign keys of existing tables, cycles too',
    async (mode) => {
      const source = await library('sqlite');
      const target = mode === 'append' ? await databaseWith(kind, librarySchema(kind)) : await library(kind);
      await source.exec(`INSERT INTO branch VALUES (7, 'east', NULL); INSERT INTO staff VALUES (8, 7, NULL, 'e');
      UPDATE branch SET manager_id = 8; UPDATE book SET stock = 2`);
      const { tables } = await copy(connect(source), connect(target), { mode, connections: 2 });
      expect([await contentOf(target), await target.tables()]).toEqual([await contentOf(source), LIBRARY_TABLES]);
      if (mode !== 'upsert') return;
      const { branch, staff, book } = Object.fromEntries(tables.map((table) => [table.name, table]));
      expect([branch, staff, book]).toMatchObject([
        { rowsInserted: 1, rowsUpdated: branch.rowsWritten - 1 },
        { rowsInserted: 1, rowsUnchanged: staff.rowsWritten - 1 },
        { rowsInserted: 0, rowsUpdated: 1, rowsUnchanged: 1 },
      ]);
    },
  );

  test.each(['UPDATE branch SET manager_id = 99', 'UPDATE loan SET place = 99'])(
    'related tables stay as they were if one has an orphan: %s',
    async (damage) => {
      const [source, target] = [await library('sqlite'), await library(kind)];
      const before = await contentOf(target);
      await source.exec(`PRAGMA foreign_keys = OFF; ${damage}; UPDATE book SET stock = 2`);
      await expect(copy(connect(source), connect(target), { mode: 'replace' })).rejects.toMatchObject({
        code: 'value',
      });
      expect([await contentOf(target), await target.tables()]).toEqual([before, LIBRARY_TABLES]);
    },
  );

  test('a foreign key that the rows break, or whose parent is left out, is listed', async () => {
    const [source, target] = [await library('sqlite'), await createDatabase(kind)];
    await source.exec('PRAGMA foreign_keys = OFF; UPDATE loan SET staff_id = 99');
    const report = await copy(connect(source), connect(target), { include: ['*'], exclude: ['B??K'] });
    expect(await target.tables()).toEqual(['branch', 'loan', 'staff']);
    expect(report.notCarried.filter(({ kind }) => kind === 'foreign key').map(({ reason }) => reason)).toEqual([
      expect.stringMatching(/staff/),
      'book is not part of the copy.',
    ]);
    expect(report.warnings).toEqual([
      expect.stringMatching(/foreign key loan_staff_id_fkey of loan could not be added/),
    ]);
    expect((await catalogueOf(target)).filter((line) => line.startsWith('loan to'))).toEqual([]);
  });

  test('after one table has failed, the report says what stands and resume finishes the job', async () => {
    const [source, target] = [await library('sqlite'), await createDatabase(kind)];
    await source.exec("CREATE TABLE zoo (n text); INSERT INTO zoo VALUES ('many')");
    const run = (options) => copy(connect(source), connect(target), { connections: 1, ...options });
    const error = await run({ cast: { 'zoo.n': 'integer' } }).catch((caught) => caught);
    expect(error.message).toMatch(/zoo.n.*many.* \d of 5 tables have their rows.*`resume: true`/);
    const done = error.report.tables.filter(({ status }) => status === 'done').map(({ name }) => name);
    expect(done.length).toBeGreaterThan(0);
    expect((await target.tables()).filter((name) => !name.startsWith('_'))).toEqual(done);

    await expect(run({})).rejects.toThrow(/already exist.*`resume: true`/);
    const { tables } = await run({ resume: true });
    expect(tables.filter(({ partitions }) => partitions[0].resumed).map(({ name }) => name)).toEqual(done);
    expect([await contentOf(target), await target.tables()]).toEqual([
      await contentOf(source),
      [...LIBRARY_TABLES, 'zoo'],
    ]);
    expect(await catalogueOf(target)).toEqual(expect.arrayContaining(await catalogueOf(source)));
  });
});

describe.each(kinds.filter((kind) => kind !== 'sqlite'))('with a faulty connection to %s', (kind) => {
  test.each(['create', 'append'] as const)('%s survives the loss of the reply to any COMMIT', async (mode) => {
    const source = await library('sqlite');
    for (let skipped = 0, fired = 1; fired; skipped += 3) {
      const target = await databaseWith(kind, mode === 'append' ? librarySchema(kind) : 'SELECT 1');
      const proxy = await startProxy(target);
      let commits = 0;
      proxy.arm({ when: (request) => isCommit(request) && commits++ === skipped, moment: 'reply lost' });
      const report = await copy(connect(source), connect({ kind, url: proxy.url }), { mode });
      expect([await contentOf(target), await target.tables()], `COMMIT ${skipped}`).toEqual([
        await contentOf(source),
        LIBRARY_TABLES,
      ]);
      expect([
        report.tables.map(({ rowsWritten }) => rowsWritten),
        listed(report).filter((item) => /^(index|foreign)/.test(item)),
      ]).toEqual([[2, 2, 2, 3], []]);
      fired = proxy.fired;
    }
  });
});

describe.each(kinds.filter((kind) => kind !== 'sqlite'))('when %s goes away for good at any COMMIT', (kind) => {
  test.each(['create', 'replace'] as const)('resume finishes %s', async (mode) => {
    const source = await library('sqlite');
    await source.exec('UPDATE book SET stock = 2');
    const options = { mode, partitioner: auto({ partitions: 2 }), connections: 1 };
    for (let skipped = 1, fired = 1; fired; skipped += process.env.ROWFERRY_TEST_FAULTS ? 1 : 5) {
      const target = mode === 'replace' ? await library(kind) : await createDatabase(kind);
      const proxy = await startProxy(target);
      let commits = 0;
      proxy.arm({
        when: (request) => isCommit(request) && commits++ === skipped,
        moment: 'reply lost',
        strike: () => (proxy.down = true),
      });
      const run = (more) => copy(connect(source), connect({ kind, url: proxy.url }), { ...options, ...more });
      const finished = await run({ retries: 0 }).catch(() => undefined);
      [fired, proxy.down] = [proxy.fired, false];
      // A run that has finished may not have been able to clear up.
      if (!finished || (await target.tables()).length > LIBRARY_TABLES.length) await run({ resume: true });
      expect([await contentOf(target), await target.tables()], `COMMIT ${skipped}`).toEqual([
        await contentOf(source),
        LIBRARY_TABLES,
      ]);
      expect(await catalogueOf(target), `COMMIT ${skipped}`).toEqual(expect.arrayContaining(await catalogueOf(source)));
    }
  });
});

describe('names', () => {
  test.runIf(has('mysql') && has('postgres'))(
    'indexes whose names are taken get others, and the report says which',
    async () => {
      const source = await databaseWith(
        'mysql',
        `CREATE TABLE a (x int, KEY same (x), KEY b (x, y), y int); CREATE TABLE b (x int, KEY same (x), KEY ${'k'.repeat(64)} (x, y), y int)`,
      );
      const target = await createDatabase('postgres');
      const { renamed } = await copy(connect(source), connect(target));
      expect(renamed.map(({ to }) => to).sort()).toEqual([
        'a_b',
        'b_same',
        expect.stringMatching(/^k{20}_[\da-f]{8}$/),
      ]);
      expect(await catalogueOf(target)).toEqual(await catalogueOf(source));
    },
  );

  test.runIf(has('postgres')).each([
    ['CREATE TABLE a (x int); CREATE TABLE "Z" (x int); CREATE TABLE z (x int)', /would be one table/],
    ['CREATE TABLE a (x int); CREATE TABLE z (x int, "X" int)', /two columns named "x"/],
  ])('a clash is refused before anything is written: %s', async (sql, message) => {
    const path = scratch()('new.db');
    await expect(copy(connect(await databaseWith('postgres', sql)), sqlite(path))).rejects.toThrow(message);
    expect(existsSync(path)).toBe(false);
  });

  test.each(kinds)('odd ones stay text in %s', async (kind) => {
    const source = await databaseWith(
      'sqlite',
      `CREATE TABLE "x.y" ("a""b" int PRIMARY KEY, "c'); --" int DEFAULT 4 CHECK ("c'); --" > 0)); CREATE INDEX "i\`;" ON "x.y" ("c'); --");
       CREATE TABLE "order" ("from" int REFERENCES "x.y"); INSERT INTO "x.y" VALUES (1, 2); INSERT INTO "order" VALUES (1)`,
    );
    const target = await createDatabase(kind);
    expect(listed(await copy(connect(source), connect(target), { verify: true }))).toEqual(
      enforcesChecks(kind) ? [] : ['check x.y_check'],
    );
    expect(await catalogueOf(target)).toEqual(expect.arrayContaining(await catalogueOf(source)));
  });
});

test.runIf(has('postgres'))(
  'within PostgreSQL its own indexes and defaults are kept, and elsewhere listed',
  async () => {
    const source = await databaseWith(
      'postgres',
      `CREATE FUNCTION mine() RETURNS int LANGUAGE sql AS 'SELECT 1'; CREATE SCHEMA other; CREATE TABLE other.o ();
     CREATE TABLE t (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), s varchar(9) CHECK (s IN ('a', 'b]')), n int DEFAULT mine(), tags int[] DEFAULT '{}',
       ok boolean DEFAULT true, b bytea DEFAULT '\\x00ff', g int GENERATED ALWAYS AS (n * 2) STORED, CONSTRAINT once UNIQUE (s) DEFERRABLE);
     CREATE INDEX folded ON t (lower(s)); CREATE INDEX tagged ON t USING gin (tags); CREATE UNIQUE INDEX live ON t (n) WHERE ok AND n > 0`,
    );
    const [twin, lite] = [await createDatabase('postgres'), await createDatabase('sqlite')];
    const always = ['default n', 'generation g', 'routine mine', 'schema other'];
    expect(listed(await copy(connect(source), connect(twin))).sort()).toEqual(always);
    const definitions =
      "SELECT indexdef FROM pg_indexes WHERE tablename = 't' UNION SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = 't'::regclass AND contype <> 'c' ORDER BY 1";
    expect(await twin.rows(definitions)).toEqual(await source.rows(definitions));
    expect(listed(await copy(connect(source), connect(lite))).sort()).toEqual(
      [...always, 'default id', 'deferral once', 'index folded', 'index tagged'].sort(),
    );
    await lite.exec("INSERT INTO t (id, s, n) VALUES ('x', 'b]', 0), ('y', 'a', 0)");
    expect(await show(lite, 'SELECT DISTINCT tags, ok, b FROM t')).toBe('{},1,00ff');
    await expect(lite.exec('UPDATE t SET n = 1')).rejects.toThrow(/UNIQUE/);
    await expect(lite.exec("INSERT INTO t (id, s) VALUES ('z', 'c')")).rejects.toThrow(/CHECK/);
  },
);

describe('a plan', () => {
  test.runIf(has('mysql') && has('postgres'))(
    'has both types, what could be refused, and statements that give the same catalogue',
    async () => {
      const [source, target] = [await library('mysql'), await createDatabase('postgres')];
      const { tables, ddl } = await plan(connect(source), connect(target));
      expect(tables.find(({ name }) => name === 'loan')).toMatchObject({
        action: 'create',
        partitions: 1,
        estimatedRows: 2,
      });
      expect(tables[2].columns.at(-1)).toEqual({
        name: 'at',
        source: 'datetime',
        target: 'timestamp(0)',
        risks: ["refuses a zero date (`zeroDates: 'null'`)"],
      });
      await target.exec([...ddl.before, ...ddl.after].join(';'));
      expect(await catalogueOf(target)).toEqual(await catalogueOf(source));
      expect(await plan(connect(source), connect(target))).toMatchObject({
        ok: false,
        tables: { 0: { problem: expect.stringMatching(/already exists/) } },
      });
    },
  );

  test('creates no file', async () => {
    const at = scratch();
    const { tables } = await plan(connect(await library('sqlite')), sqlite(at('new.db')), { rejects: at('rejects') });
    expect([tables.length, existsSync(at('new.db')), existsSync(at('rejects'))]).toEqual([4, false, false]);
  });
});
