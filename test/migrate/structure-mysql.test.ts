import { copy } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';
import { isMariadb, isMysql, isMysqlBefore } from '../support/mysql-server.js';
import { mysqlUser } from '../support/mysql-users.js';
import { databaseWith, send, show } from '../support/writing.js';

const listed = ({ notCarried }) => notCarried.map(({ kind, name }) => `${kind} ${name}`);
const dump = async (db, table) => (await db.rows(`SHOW CREATE TABLE ${table}`))[0][1];

describe.runIf(has('mysql'))('a MySQL source that a restricted user reads', () => {
  const SHOP = `CREATE TABLE p (id int PRIMARY KEY, secret int, j json, CONSTRAINT positive CHECK (id > 0));
    CREATE TABLE c (id int PRIMARY KEY, p int DEFAULT 1, CONSTRAINT up FOREIGN KEY (p) REFERENCES p (id) ON DELETE CASCADE);
    CREATE TRIGGER fill BEFORE INSERT ON c FOR EACH ROW SET NEW.p = 1; CREATE PROCEDURE noop() DO 0;
    INSERT INTO p VALUES (1, 7, '[]'); INSERT INTO c VALUES (1, 1)`;
  const UNSEEN = ['hidden triggers', 'hidden routines', 'hidden events'];

  test.each([
    [['ALL ON *'], ['trigger fill', 'routine noop']],
    [['SELECT ON *'], UNSEEN],
    [
      ['SELECT ON p', 'SELECT ON c'],
      ['hidden tables', ...UNSEEN],
    ],
  ])('with %j keeps its keys, checks and types, and says what may be hidden', async (grants, expected) => {
    const [source, target] = [await databaseWith('mysql', SHOP), await createDatabase('mysql')];
    const report = await copy(connect(await mysqlUser(source, ...grants)), connect(target));
    expect(listed(report)).toEqual(expected);
    for (const table of ['p', 'c']) expect(await dump(target, table)).toBe(await dump(source, table));
  });

  test('with rights on columns says that the others are left out, and guesses no action', async () => {
    const [source, target] = [await databaseWith('mysql', SHOP), await createDatabase('mysql')];
    const user = await mysqlUser(source, 'SELECT (id) ON p', 'SELECT (id, p) ON c');
    const report = await copy(connect(user), connect(target));
    expect(report.warnings).toContain('This user may read only some columns of p. The others are left out.');
    expect(report.warnings.join()).not.toMatch(/columns of c/);
    expect(listed(report)).toEqual(['hidden c', 'hidden p', 'hidden tables', ...UNSEEN]);
    await target.exec('INSERT INTO c (id) VALUES (2)');
    expect(await show(target, 'SELECT * FROM p, c ORDER BY c.id')).toBe('1,1,1 1,2,1');
    expect(/CONSTRAINT.*/.exec(await dump(target, 'c'))?.[0]).toEqual(
      isMariadb ? undefined : expect.stringMatching(/CASCADE$/),
    );
  });

  test('whose primary key has a hidden column arrives without one', async () => {
    const source = await databaseWith(
      'mysql',
      'CREATE TABLE t (a int, b int, PRIMARY KEY (a, b)); INSERT INTO t VALUES (1, 1), (1, 2)',
    );
    const target = await createDatabase('mysql');
    await copy(connect(await mysqlUser(source, 'SELECT (a) ON t')), connect(target), { tables: ['t'] });
    expect(await show(target, 'SELECT * FROM t')).toBe('1 1');
  });
});

describe.runIf(has('mysql'))("text that MySQL's catalogue garbles", () => {
  const MOODS = `CREATE TABLE t (id int, e enum('👍','👎','?') NOT NULL DEFAULT '👎', d varchar(5) DEFAULT 'é👍', b varbinary(4) DEFAULT x'ff0027',
    s set('🍎','b','🍐')) CHARSET utf8mb4 COLLATE utf8mb4_bin`;

  test.runIf(has('postgres'))('reaches PostgreSQL as it was declared', async () => {
    const [source, target] = [await databaseWith('mysql', MOODS), await createDatabase('postgres')];
    expect(listed(await copy(connect(source), connect(target)))).toEqual([]);
    await target.exec('INSERT INTO t (id) VALUES (1)');
    expect(await show(target, "SELECT e, d, encode(b, 'hex'), enum_range(e) FROM t")).toBe('👎,é👍,ff0027,{👍,👎,?}');
  });

  test('is taken by the table that declares it, in every mode', async () => {
    const db = await databaseWith('mysql', `${MOODS}; ALTER TABLE t ADD PRIMARY KEY (id)`);
    await send(db, 1, ['id int, e text, s text', "(1, '👍', '🍎,🍐')"], { mode: 'append' });
    await send(db, 3, ['id int, e text, s text', "(2, '?', 'b,🍐')"], { mode: 'upsert' });
    expect(await show(db, 'SELECT id, e, s FROM t ORDER BY id')).toBe('1,👍,🍎,🍐 2,?,b,🍐');
  });

  test.each(['SELECT ON t', 'SELECT (id, e, d, b, s) ON t'])('is found with %s, or else listed', async (grant) => {
    const source = await databaseWith('mysql', `${MOODS}; INSERT INTO t (e, s) VALUES ('👍', '🍎,🍐')`);
    const target = await createDatabase('mysql');
    const report = await copy(connect(await mysqlUser(source, grant)), connect(target), { verify: true });
    await target.exec("INSERT INTO t (id) VALUES (1); INSERT INTO t (id, e) VALUES (2, '?')");
    expect(await show(target, 'SELECT * FROM t ORDER BY id')).toBe(
      'NULL,👍,é👍,ff0027,🍎,🍐 1,👎,é👍,ff0027,NULL 2,?,é👍,ff0027,NULL',
    );
    expect(listed(report).filter((item) => !item.startsWith('hidden'))).toEqual(isMysql ? ['members e'] : []);
  });

  test.runIf(isMysql && !isMysqlBefore('8.0.13'))(
    'is listed where an expression has bytes of another character set',
    async () => {
      const source = await createDatabase('mysql');
      await source.exec(
        "CREATE TABLE t (id int, a varchar(9) DEFAULT (concat(_latin1 x'e9')), b text NOT NULL DEFAULT ('é'))",
      );
      const target = await createDatabase('mysql');
      const lost = listed(await copy(connect(source), connect(target)));
      await send(target, 1, ['id int', '(1)'], { mode: 'append' });
      expect([lost, await show(target)]).toEqual([['default a'], '1,NULL,é']);
    },
  );
});

describe.runIf(has('mysql'))('what only MySQL has', () => {
  test.runIf(has('postgres'))('is listed on its way into PostgreSQL', async () => {
    const newer = isMariadb || !isMysqlBefore('8.0.0');
    const source = await databaseWith(
      'mysql',
      `CREATE TABLE t (name varchar(9), z int(4) zerofill, i int ${isMariadb ? 'INVISIBLE' : ''}, g point /*!80003 SRID 4326 */,
        PRIMARY KEY (name(3)), KEY noted (z) COMMENT 'why', KEY unused (i) ${newer ? (isMariadb ? 'IGNORED' : 'INVISIBLE') : ''}
      ) COLLATE utf8mb4_bin ROW_FORMAT=COMPACT; CREATE TABLE old (n int) ENGINE=MyISAM`,
    );
    expect(listed(await copy(connect(source), connect(await createDatabase('postgres')))).sort()).toEqual(
      [
        ...['engine old', 'index comment noted', 'key prefix t', 'table option ROW_FORMAT', 'zerofill z'],
        ...(newer ? ['invisibility unused', isMariadb ? 'invisibility i' : 'SRID g'] : []),
      ].sort(),
    );
  });

  test.skipIf(isMysqlBefore('8.0.16'))(
    'a key keeps its action where a check on its column cannot stand beside it',
    async () => {
      const source = await databaseWith(
        'sqlite',
        `CREATE TABLE p (id integer PRIMARY KEY);
       CREATE TABLE t (p integer REFERENCES p (id) ON DELETE SET NULL, CONSTRAINT positive CHECK (p > 0))`,
      );
      const target = await createDatabase('mysql');
      expect(listed(await copy(connect(source), connect(target)))).toEqual(['check positive']);
      expect(await dump(target, 't')).toMatch('ON DELETE SET NULL');
    },
  );

  test.runIf(isMariadb)('periods and history are listed, and a check for JSON is kept as it was declared', async () => {
    const source = await databaseWith(
      'mysql',
      `CREATE TABLE t (id int, s date, e date, PERIOD FOR stay (s, e), UNIQUE KEY once (id, stay WITHOUT OVERLAPS),
        v varchar(9) CHECK (json_valid(v)), j longtext, CONSTRAINT is_json CHECK (json_valid(j))) WITH SYSTEM VERSIONING`,
    );
    const target = await createDatabase('mysql');
    expect(listed(await copy(connect(source), connect(target)))).toEqual(['index once', 'period stay', 'history t']);
    expect((await dump(target, 't')).match(/`j` l.*|CONSTRAINT.*/g)).toEqual([
      '`j` longtext DEFAULT NULL,',
      'CONSTRAINT `v` CHECK (json_valid(`v`)),',
      'CONSTRAINT `is_json` CHECK (json_valid(`j`))',
    ]);
  });
});

describe.runIf(has('mysql'))("MySQL's counter", () => {
  const TABLE = 'CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, v int NOT NULL)';
  const source = () =>
    databaseWith(
      'mysql',
      `${TABLE}; INSERT INTO t VALUES (1, 0); ANALYZE TABLE t; INSERT INTO t VALUES (999, 0); DELETE FROM t WHERE id = 999`,
    );
  const afterInsert = async (db) => show(db, 'INSERT INTO t (v) VALUES (1); SELECT * FROM t ORDER BY id');

  test.each(['SELECT ON t', 'SELECT (id, v) ON t'])('keeps its position for a reader with %s', async (grant) => {
    const target = await createDatabase('mysql');
    await copy(connect(await mysqlUser(await source(), grant)), connect(target));
    expect(await afterInsert(target)).toBe('1,0 1000,1');
  });

  test('moves on in a table that exists, for a user who may not alter it', async () => {
    const target = await databaseWith('mysql', TABLE);
    await copy(connect(await source()), connect(await mysqlUser(target, 'SELECT, INSERT, DELETE ON t')), {
      mode: 'replace',
    });
    expect(await afterInsert(target)).toBe('1,0 1000,1');
  });

  test('that cannot be moved unnoticed gets a warning with the statement that does it', async () => {
    const target = await databaseWith('mysql', `${TABLE} ENGINE=MyISAM`);
    const { warnings } = await copy(connect(await source()), connect(target), { mode: 'replace', atomic: false });
    await target.exec(/Run: (.*)/.exec(warnings.join('\n'))[1]);
    expect(await afterInsert(target)).toBe('1,0 1000,1');
  });

  test.runIf(isMariadb)('moves a sequence on', async () => {
    const target = await databaseWith(
      'mysql',
      'CREATE SEQUENCE s; CREATE TABLE t (id int DEFAULT nextval(s) PRIMARY KEY, v int)',
    );
    await copy(connect(await source()), connect(target), { mode: 'replace' });
    expect(await afterInsert(target)).toBe('1,0 1000,1');
  });
});
