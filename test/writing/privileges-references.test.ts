import { copy } from '@rowferry/core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';
import { isMysqlBefore } from '../support/mysql-server.js';
import { mysqlUser } from '../support/mysql-users.js';
import { databaseWith, send, show } from '../support/writing.js';

const COLUMNS = 'id int, code text, v int';
const WRITES = 'SELECT, INSERT, UPDATE, DELETE';
const PARENT = `CREATE TABLE t (id int PRIMARY KEY, code varchar(9) UNIQUE, v int); INSERT INTO t VALUES (1, 'a', 0), (2, 'b', 0)`;
const child = (action, parent = 't') => `CREATE TABLE child (id int, code varchar(9),
  FOREIGN KEY (id) REFERENCES ${parent} (id) ON DELETE ${action},
  FOREIGN KEY (code) REFERENCES ${parent} (code) ON DELETE ${action} ON UPDATE ${action});
  INSERT INTO child VALUES (1, 'a')`;

/** What a write has said: its error, or else its warnings about rows without parents. */
const said = (write) =>
  write.then(
    ({ warnings }) => warnings.filter((warning) => /parents/.test(warning)).join(),
    (error) => `refused: ${error.message}`,
  );

const REFUSED = /^refused: .*a table that this user cannot see refers to them/;
/** Early versions of MySQL 8 show InnoDB's own list of keys to everyone. */
const listsKeys = !isMysqlBefore('8.0.0') && isMysqlBefore('8.0.21');
const TOLD = listsKeys ? REFUSED : /^This user cannot tell .* may have lost their parents\. Grant it PROCESS/;

describe.runIf(has('mysql'))('a MySQL user who cannot see a table that refers to the target', () => {
  const CHANGES = [
    ['replace', "(3, 'c', 0)"],
    ['upsert', "(1, 'A', 0)"],
  ] as const;

  test.each(['CASCADE', 'SET NULL'].flatMap((action) => CHANGES.map((change) => [action, ...change] as const)))(
    'does not change it by %s in a %s',
    async (action, mode, rows) => {
      const db = await databaseWith('mysql', `${PARENT}; ${child(action)}`);
      const user = await mysqlUser(db, `${WRITES} ON t`, 'CREATE TEMPORARY TABLES ON *');
      expect(await said(send(user, 1, [COLUMNS, rows], { mode }))).toMatch(TOLD);
      expect(await show(db, 'SELECT * FROM child')).toBe('1,a');
    },
  );

  test.each([
    ['replace', 1, true],
    ['replace', 3, true],
    ['replace', 3, false],
    ['upsert', 3, true],
  ] as const)(
    'does not change it in another database: %s of %i partitions, atomic %s',
    async (mode, partitions, atomic) => {
      const db = await databaseWith('mysql', PARENT);
      const other = await databaseWith('mysql', child('CASCADE', `${db.name}.t`));
      const user = await mysqlUser(db, 'ALL ON *');
      expect(await said(send(user, partitions, [COLUMNS, "(1, 'z', 0)"], { mode, atomic }))).toMatch(TOLD);
      expect(await show(other, 'SELECT * FROM child')).toBe('1,a');
    },
  );

  test.each(CHANGES)(
    'is stopped in a %s by a key that forbids it, and by any once PROCESS shows it',
    async (mode, rows) => {
      for (const [action, more, message] of [
        ['RESTRICT', [], /^refused/],
        ['CASCADE', ['PROCESS ON *.*'], REFUSED],
      ] as const) {
        const db = await databaseWith('mysql', `${PARENT}; ${child(action)}`);
        const user = await mysqlUser(db, `${WRITES} ON t`, 'CREATE TEMPORARY TABLES ON *', ...more);
        expect(await said(send(user, 1, [COLUMNS, rows], { mode }))).toMatch(message);
        expect([await show(db), await show(db, 'SELECT * FROM child')]).toEqual(['1,a,0 2,b,0', '1,a']);
      }
    },
  );

  test('is told nothing where no such table can be harmed', async () => {
    const db = await databaseWith('mysql', `${PARENT}; ${child('CASCADE')}`);
    const grants = [`${WRITES} ON t`, 'CREATE TEMPORARY TABLES ON *'];
    const user = await mysqlUser(db, ...grants);
    expect(await said(send(user, 1, [COLUMNS, "(1, 'a', 5), (3, 'c', 5)"], { mode: 'upsert' }))).toBe('');
    expect(await show(db)).toBe('1,a,5 2,b,0 3,c,5');
    await db.exec('DROP TABLE child');
    const trusted = await mysqlUser(db, ...grants, 'PROCESS ON *.*');
    expect(await said(send(trusted, 1, [COLUMNS, "(7, 'g', 7)"], { mode: 'replace' }))).toBe('');
    expect(await show(db)).toBe('7,g,7');
  });

  test('does not change it through a view', async () => {
    const db = await databaseWith('mysql', `${PARENT}; ${child('CASCADE')}; CREATE VIEW w AS SELECT * FROM t`);
    const user = await mysqlUser(db, `${WRITES} ON w`);
    expect(await said(send(user, 1, [COLUMNS, "(3, 'c', 0)"], { table: 'w', mode: 'replace' }))).toMatch(
      /lost their parents/,
    );
    expect([await show(db), await show(db, 'SELECT * FROM child')]).toEqual(['3,c,0', '1,a']);
  });

  test.each([
    ['a tree', 'SELECT 1'],
    ['a cycle', 'ALTER TABLE t ADD FOREIGN KEY (v) REFERENCES peer (id)'],
  ])('is told when related tables in %s are replaced together', async (_, more) => {
    const schema = `${PARENT}; CREATE TABLE peer (id int PRIMARY KEY, t int, FOREIGN KEY (t) REFERENCES t (id));
      INSERT INTO peer VALUES (0, 2); ${more}`;
    const [source, db] = [await databaseWith('mysql', schema), await databaseWith('mysql', schema)];
    await source.exec('DELETE FROM t WHERE id = 1');
    const other = await databaseWith('mysql', child('CASCADE', `${db.name}.t`));
    expect(await said(copy(connect(source), connect(await mysqlUser(db, 'ALL ON *')), { mode: 'replace' }))).toMatch(
      TOLD,
    );
    expect(await show(other, 'SELECT * FROM child')).toBe('1,a');
  });
});

describe.runIf(has('mysql'))('in MySQL', () => {
  test('an upsert knows the action of a key whose table this user may only read', async () => {
    const db = await databaseWith('mysql', `${PARENT}; ${child('CASCADE')}`);
    const user = await mysqlUser(db, `${WRITES} ON t`, 'SELECT ON *.*', 'CREATE TEMPORARY TABLES ON *');
    await expect(send(user, 1, [COLUMNS, "(1, 'z', 0)"], { mode: 'upsert' })).rejects.toThrow(/with it rows of child/);
    expect(await show(db, 'SELECT * FROM child')).toBe('1,a');
  });

  test('an upsert of a cycle leaves no orphan in a table outside it', async () => {
    const schema = `${PARENT}; CREATE TABLE peer (id int PRIMARY KEY, t int, FOREIGN KEY (t) REFERENCES t (id));
      INSERT INTO peer VALUES (0, 2); ALTER TABLE t ADD FOREIGN KEY (v) REFERENCES peer (id)`;
    const source = await databaseWith('mysql', `${schema}; UPDATE t SET code = 'z' WHERE id = 1`);
    const db = await databaseWith('mysql', `${schema}; ${child('RESTRICT')}`);
    await expect(copy(connect(source), connect(db), { mode: 'upsert' })).rejects.toThrow('child.code: t has no row a.');
    expect(await show(db)).toBe('1,a,0 2,b,0');
  });

  test('a replace does not cascade to a row that is committed while it waits', async () => {
    const db = await databaseWith('mysql', `${PARENT}; ${child('CASCADE')}; DELETE FROM child`);
    const application = await db.session();
    await application.exec("BEGIN; INSERT INTO child VALUES (1, 'a')");
    // With retries, it would give way for a long time before it waited.
    const replace = said(send(db, 1, [COLUMNS, "(3, 'c', 0)"], { mode: 'replace' }, { retries: 0 }));
    const waiting = `SELECT count(*) FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND INFO REGEXP '^DELETE|SHARE MODE$'`;
    await expect.poll(() => db.value(waiting), { timeout: 60_000 }).toBe('1');
    await application.exec('COMMIT');
    expect(await replace).toMatch(/^refused: .*rows of child refer to them/);
    expect(await show(db, 'SELECT * FROM child')).toBe('1,a');
  });
});

describe.runIf(has('postgres'))('a PostgreSQL user who has asked for row security', () => {
  async function restricted(sql) {
    const db = await createDatabase('postgres');
    await db.exec(
      `${PARENT}; ${sql}; CREATE USER ${db.name} PASSWORD 'pw'; GRANT ALL ON ALL TABLES IN SCHEMA public TO ${db.name}`,
    );
    onTestFinished(() => db.exec(`DROP OWNED BY ${db.name}; DROP USER ${db.name}`));
    return {
      db,
      user: {
        kind: db.kind,
        url: Object.assign(new URL(db.url), { username: db.name, password: 'pw', search: 'row_security=on' }).href,
      },
    };
  }

  test.each(['replace', 'upsert'] as const)('does not cascade to hidden rows in a %s', async (mode) => {
    const { db, user } = await restricted(`${child('CASCADE')}; ALTER TABLE child ENABLE ROW LEVEL SECURITY`);
    await expect(send(user, 1, [COLUMNS, "(1, 'z', 0)"], { mode })).rejects.toThrow(/rows of child/);
    expect([await show(db), await show(db, 'SELECT * FROM child')]).toEqual(['1,a,0 2,b,0', '1,a']);
  });

  test('is refused a replace that would keep rows, and told of one that may', async () => {
    const { db, user } = await restricted(`ALTER TABLE t ENABLE ROW LEVEL SECURITY;
      CREATE POLICY own ON t USING (id > 1); CREATE POLICY others ON t FOR SELECT USING (true)`);
    await expect(send(user, 1, [COLUMNS, "(3, 'c', 0)"], { mode: 'replace' })).rejects.toThrow(/row security keeps/);
    expect(await show(db)).toBe('1,a,0 2,b,0');
    await db.exec('DROP POLICY others ON t');
    const { warnings } = await send(user, 1, [COLUMNS, "(3, 'c', 0)"], { mode: 'replace' });
    expect([warnings.join(), await show(db)]).toEqual([expect.stringMatching(/were not replaced/), '1,a,0 3,c,0']);
  });
});
