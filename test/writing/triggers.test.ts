import { copy, from, plan } from '@rowferry/core';
import { batches, stream } from '@rowferry/streaming';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { has, kinds } from '../support/databases.js';
import { mysqlUser } from '../support/mysql-users.js';
import { afterInsert, databaseWith, send, show } from '../support/writing.js';

const ROWS = ['id int, s text', "(1, 'a'), (2, 'b'), (3, 'c')"] as const;

const audited = (kind, more = '') =>
  databaseWith(
    kind,
    `CREATE TABLE t (id int PRIMARY KEY, s varchar(9)); CREATE TABLE audit (id int); ${more}
    ${afterInsert(kind, 'INSERT INTO audit VALUES (NEW.id)')}`,
  );
const audit = (db) => show(db, 'SELECT id FROM audit ORDER BY id');

describe.each(kinds)('a trigger in %s', (kind) => {
  test('is warned of, by a plan too, unless it is accepted', async () => {
    const target = await audited(kind);
    const warning = expect.stringMatching(/^Writing to t fires noted, which may change the rows/);
    const planned = await plan(from([{ id: 1 }]).source, connect(target), { toTable: 't', mode: 'append' });
    expect([planned.ok, planned.tables[0].warnings]).toEqual([true, [warning]]);
    expect((await send(target, 1, ROWS, { mode: 'append' })).warnings).toEqual([warning]);
    expect((await send(target, 1, ROWS, { mode: 'replace', triggers: true })).warnings).toEqual([]);
    expect(await audit(target)).toBe('1 1 2 2 3 3');
  });

  test('is warned of by a stream', async () => {
    const warnings = [];
    const output = stream(batches([[{ id: 1 }]]), { every: 1 }).to(
      connect(await audited(kind)).sink({ table: 't', mode: 'append' }),
    );
    await output.start({ onWarning: (warning) => warnings.push(warning) }).done;
    expect(warnings).toEqual([expect.stringContaining('fires noted')]);
  });
});

describe.each(kinds.filter((kind) => kind !== 'mysql'))('triggers that are held off in %s', (kind) => {
  async function expectOnAgain(target, rows) {
    await target.exec("INSERT INTO t VALUES (9, 'z')");
    expect([await show(target, 'SELECT id FROM t ORDER BY id'), await audit(target)]).toEqual([rows, '9']);
  }

  test.each([
    ['append', 1, true],
    ['append', 3, false],
    ['replace', 3, true],
    ['upsert', 1, true],
  ])('do not fire in the mode %s with %i partitions, and are on again afterwards', async (mode, partitions, atomic) => {
    const target = await audited(kind);
    expect((await send(target, partitions, ROWS, { mode, atomic, triggers: false })).warnings).toEqual([]);
    await expectOnAgain(target, '1 2 3 9');
  });

  test('are on again after a failure, and foreign keys are still checked', async () => {
    const target = await databaseWith(
      kind,
      `CREATE TABLE p (s text PRIMARY KEY); INSERT INTO p VALUES ('a'), ('z'); CREATE TABLE audit (id int);
      CREATE TABLE t (id int, s text REFERENCES p DEFERRABLE INITIALLY DEFERRED); ${afterInsert(kind, 'INSERT INTO audit VALUES (NEW.id)')}`,
    );
    await expect(send(target, 1, ROWS, { mode: 'append', triggers: false })).rejects.toThrow(/foreign key/i);
    await send(target, 1, [ROWS[0], "(1, 'a')"], { mode: 'append', triggers: false });
    await expectOnAgain(target, '1 9');
  });

  test('do not fire for tables that are published together', async () => {
    const kid = 'CREATE TABLE kid (id int REFERENCES t);';
    const source = await databaseWith(
      'sqlite',
      `CREATE TABLE t (id int PRIMARY KEY); ${kid} INSERT INTO t VALUES (1); INSERT INTO kid VALUES (1)`,
    );
    const target = await audited(kind, kid);
    await copy(connect(source), connect(target), { mode: 'replace', triggers: false });
    await expectOnAgain(target, '1 9');
  });

  test("do not fire for a stream's batches", async () => {
    const target = await audited(kind);
    await stream(batches([[{ id: 1 }], [{ id: 2 }]]), { every: 1 }).to(
      connect(target).sink({ table: 't', mode: 'append', triggers: false }),
    );
    await expectOnAgain(target, '1 2 9');
  });
});

test.runIf(has('mysql'))('MySQL cannot hold a trigger off, and says so before it writes', async () => {
  const target = await audited('mysql');
  await expect(send(target, 1, ROWS, { mode: 'append', triggers: false })).rejects.toThrow(/cannot hold a trigger off/);
  expect([await show(target), await audit(target)]).toEqual(['', '']);
});

test.runIf(has('mysql'))('a MySQL user without the right to see triggers is still warned', async () => {
  const user = await mysqlUser(await audited('mysql'), 'SELECT, INSERT ON t');
  // Some versions of MariaDB show a trigger to whoever may fire it.
  const warning = expect.stringMatching(/may not see whether t has triggers|fires noted/);
  expect((await send(user, 1, ROWS, { mode: 'append' })).warnings).toContainEqual(warning);
  await expect(send(user, 1, ROWS, { mode: 'append', triggers: false })).rejects.toThrow(/trigger/);
});

test.each(kinds.filter((kind) => kind !== 'sqlite'))('a trigger under a view is warned of in %s', async (kind) => {
  const target = await audited(kind, 'CREATE VIEW v AS SELECT * FROM t; CREATE VIEW other AS SELECT * FROM audit;');
  expect((await send(target, 1, ROWS, { table: 'v', mode: 'append' })).warnings).toEqual([
    expect.stringContaining('fires noted'),
  ]);
  expect((await send(target, 1, ['id int', '(7)'], { table: 'other', mode: 'append' })).warnings).toEqual([]);
});

test('a trigger that the mode does not fire is not warned of', async () => {
  const target = await databaseWith(
    'sqlite',
    'CREATE TABLE t (id int, s text); CREATE TRIGGER "on insert" /* INSERT */ AFTER DELETE ON t BEGIN SELECT 1; END',
  );
  expect((await send(target, 1, ROWS, { mode: 'append' })).warnings).toEqual([]);
  expect((await send(target, 1, ROWS, { mode: 'replace' })).warnings).toEqual([expect.stringContaining('on insert')]);
});

test.runIf(has('postgres'))(
  "the triggers of PostgreSQL's partitions are held off, and each keeps its own state",
  async () => {
    const target = await databaseWith(
      'postgres',
      `CREATE TABLE t (id int, s text) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (2); CREATE TABLE high PARTITION OF t DEFAULT;
    CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.s = upper(NEW.s); RETURN NEW; END $$;
    CREATE TRIGGER loud BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION shout();
    CREATE TRIGGER off BEFORE INSERT ON high FOR EACH ROW EXECUTE FUNCTION shout();
    ALTER TABLE high DISABLE TRIGGER off; ALTER TABLE low ENABLE ALWAYS TRIGGER loud`,
    );
    const states = () =>
      show(target, 'SELECT tgrelid::regclass::text, tgname, tgenabled FROM pg_trigger ORDER BY 1, 2');
    const before = await states();
    await send(target, 1, ROWS, { mode: 'append', triggers: false });
    expect([await show(target), await states()]).toEqual(['1,a 2,b 3,c', before]);
  },
);

test.runIf(has('postgres')).each([
  [1, true],
  [3, true],
  [3, false],
])('a rule routes the rows of %i partitions, with atomic %s', async (partitions, atomic) => {
  const db = await databaseWith(
    'postgres',
    `CREATE TABLE t (id int, s text); CREATE TABLE late () INHERITS (t);
     CREATE RULE route AS ON INSERT TO t WHERE NEW.id > 1 DO INSTEAD INSERT INTO late VALUES (NEW.*)`,
  );
  await send(db, partitions, ['id int, s text', "(1, 'a'), (2, 'b'), (3, 'c')"], { mode: 'append', atomic });
  expect([await show(db, 'SELECT * FROM ONLY t'), await show(db, 'TABLE late ORDER BY 1')]).toEqual(['1,a', '2,b 3,c']);
});
