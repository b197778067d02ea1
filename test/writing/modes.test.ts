import { describe, expect, test } from 'vitest';
import { createDatabase, has } from '../support/databases.js';
import { numbers } from '../support/numbers.js';
import { afterInsert, COUNTER, databaseWith, layouts, send, show } from '../support/writing.js';

const COLUMNS = 'id int PRIMARY KEY, s varchar(9)';
const OLD = `CREATE TABLE t (${COLUMNS}); INSERT INTO t VALUES (1, 'old'), (9, 'old')`;
const NEW = [COLUMNS, "(2, 'b'), (3, 'c'), (4, 'd')"] as const;

describe.each(layouts)('into %s in %i partitions', (kind, partitions) => {
  test('a table in the way is an error that names the other modes', async () => {
    const db = await databaseWith(kind, OLD);
    await expect(send(db, partitions, NEW, {})).rejects.toThrow(
      /exists.*`mode: 'append' \| 'replace' \| 'upsert' \| 'skip'`/,
    );
  });

  test('columns match by name, and the target fills the rest', async () => {
    const db = await databaseWith(
      kind,
      `CREATE TABLE t (id ${COUNTER[kind]}, a int, b int, d int NOT NULL DEFAULT 7, g int GENERATED ALWAYS AS (a * 3) STORED)`,
    );
    await send(db, partitions, ['g int, B int, a int', '(0, 1, 2)'], { mode: 'append' });
    expect(await show(db)).toBe('1,2,1,7,6');
  });

  test.each(['append', 'replace', 'upsert'] as const)('%s checks the columns before any row moves', async (mode) => {
    const db = await databaseWith(
      kind,
      "CREATE TABLE t (id int PRIMARY KEY, s text NOT NULL); INSERT INTO t VALUES (1, 'old')",
    );
    const options = { onProgress: () => expect.unreachable() };
    const sink = { mode, atomic: false };
    await expect(send(db, partitions, [`${COLUMNS}, extra int`, "(2, 'b', 0)"], sink, options)).rejects.toThrow(
      /t has no column for the source's extra/,
    );
    await expect(send(db, partitions, ['id int', '(2)'], sink, options)).rejects.toThrow(/t requires s/);
    expect([await show(db), await db.tables()]).toEqual(['1,old', ['t']]);
  });

  test('a failed run leaves no new table', async () => {
    const db = await createDatabase(kind);
    const twice = send(db, partitions, ['id int, s text', "(1, 'a'), (2, 'b'), (1, 'c')"], { key: ['id'] });
    await expect(twice).rejects.toMatchObject({ code: 'value', message: expect.stringMatching(/\bt\b.*id\)?=\(?1/) });
    expect(await db.tables()).toEqual([]);
  });

  test('replace keeps types, indexes, triggers and views', async () => {
    const db = await databaseWith(
      kind,
      `${OLD}; CREATE UNIQUE INDEX pair ON t (s, id); CREATE VIEW v AS SELECT s FROM t; CREATE TABLE log (id int);
       ${afterInsert(kind, 'INSERT INTO log VALUES (NEW.id)')}`,
    );
    const definition = {
      postgres:
        "SELECT oid, relacl, (SELECT count(*) FROM pg_index WHERE indrelid = oid) FROM pg_class WHERE relname = 't'",
      mysql: 'SHOW CREATE TABLE t',
      sqlite: 'SELECT sql FROM sqlite_schema ORDER BY name',
    }[kind];
    if (kind === 'postgres') await db.exec('GRANT SELECT ON t TO PUBLIC');
    const before = await db.rows(definition);
    await send(db, partitions, ['id bigint, s text', NEW[1]], { mode: 'replace' });
    expect(await db.rows(definition)).toEqual(before);
    expect(await show(db, 'SELECT s FROM v ORDER BY s')).toBe('b c d');
    expect(await show(db, 'SELECT id FROM log ORDER BY id')).toBe('2 3 4');
  });

  test.each(['CASCADE', 'SET NULL', 'RESTRICT'])('replace never reaches a child with ON DELETE %s', async (action) => {
    const db = await databaseWith(
      kind,
      `${OLD}; CREATE TABLE c (p int, FOREIGN KEY (p) REFERENCES t (id) ON DELETE ${action}); INSERT INTO c VALUES (1)`,
    );
    await expect(send(db, partitions, NEW, { mode: 'replace' })).rejects.toThrow(/rows of c refer to them/);
    expect([await show(db), await show(db, 'SELECT p FROM c')]).toEqual(['1,old 9,old', '1']);
    await db.exec('UPDATE c SET p = NULL');
    await send(db, partitions, NEW, { mode: 'replace' });
    expect([await show(db), await show(db, 'SELECT p FROM c')]).toEqual(['2,b 3,c 4,d', 'NULL']);
  });

  test.each(['CASCADE', 'RESTRICT', 'NO ACTION'])(
    'replace takes a tree in any order (ON DELETE %s)',
    async (action) => {
      const db = await databaseWith(
        kind,
        `CREATE TABLE t (id int PRIMARY KEY, p int, FOREIGN KEY (p) REFERENCES t (id) ON DELETE ${action});
       INSERT INTO t VALUES (1, NULL), (2, 1), (3, 2), (8, 8)`,
      );
      await send(db, partitions, ['id int, p int', '(4, 6), (5, 4), (6, 7), (7, NULL)'], { mode: 'replace' });
      expect(await show(db)).toBe('4,6 5,4 6,7 7,NULL');
    },
  );

  test.each(['append', 'replace', 'upsert'] as const)('during %s a reader sees all or nothing', async (mode) => {
    const db = await databaseWith(kind, OLD);
    const seen: Promise<string | null>[] = [];
    const look = () => void seen.push(db.value('SELECT count(*) FROM t'));
    const timer = setInterval(look, 5);
    const rows = `SELECT n + 10, 'new' FROM ${numbers(9000)}`;
    await send(db, partitions, [COLUMNS, rows], { mode }, { onProgress: look }).finally(() => clearInterval(timer));
    expect([...new Set(await Promise.all(seen))]).toEqual(['2', mode === 'replace' ? '9000' : '9002']);
  });

  test('a view takes rows in every mode, and cascades nowhere', async () => {
    const db = await databaseWith(kind, `${OLD}; CREATE VIEW v AS SELECT * FROM t WHERE id < 9`);
    if (kind === 'sqlite') {
      await db.exec(`CREATE TRIGGER i INSTEAD OF INSERT ON v BEGIN INSERT INTO t VALUES (NEW.id, NEW.s); END;
        CREATE TRIGGER u INSTEAD OF UPDATE ON v BEGIN UPDATE t SET s = NEW.s WHERE id = OLD.id; END;
        CREATE TRIGGER d INSTEAD OF DELETE ON v BEGIN DELETE FROM t WHERE id = OLD.id; END`);
    }
    await send(db, partitions, NEW, { table: 'v', mode: 'append' });
    await send(db, partitions, [COLUMNS, "(1, 'a'), (5, 'e')"], { table: 'v', mode: 'upsert', key: ['id'] });
    expect(await show(db)).toBe('1,a 2,b 3,c 4,d 5,e 9,old');
    await db.exec(
      'CREATE TABLE c (p int, FOREIGN KEY (p) REFERENCES t (id) ON DELETE CASCADE); INSERT INTO c VALUES (9)',
    );
    await send(db, partitions, NEW, { table: 'v', mode: 'replace' });
    await db.exec('INSERT INTO c VALUES (2)');
    await expect(send(db, partitions, NEW, { table: 'v', mode: 'replace' })).rejects.toThrow(/rows of c refer/);
    expect([await show(db), await show(db, 'SELECT p FROM c ORDER BY p')]).toEqual(['2,b 3,c 4,d 9,old', '2 9']);
    expect(await db.tables()).toEqual(['c', 't']);
  });

  test.runIf(kind !== 'sqlite')('a partitioned table keeps its partitions', async () => {
    const db = await databaseWith(
      kind,
      kind === 'mysql'
        ? `CREATE TABLE t (${COLUMNS}) PARTITION BY RANGE (id) (PARTITION low VALUES LESS THAN (4), PARTITION high VALUES LESS THAN (10))`
        : `CREATE TABLE t (${COLUMNS}) PARTITION BY RANGE (id); CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (4);
           CREATE TABLE high PARTITION OF t FOR VALUES FROM (4) TO (10)`,
    );
    await db.exec("INSERT INTO t VALUES (1, 'old'), (9, 'old')");
    await send(db, partitions, NEW, { mode: 'replace' });
    await send(db, partitions, [COLUMNS, "(4, 'x'), (5, 'y')"], { mode: 'upsert' });
    await expect(send(db, partitions, [COLUMNS, "(50, 'z')"], { mode: 'replace' })).rejects.toThrow(/id=50.*partition/);
    const high = kind === 'mysql' ? 't PARTITION (high)' : 'high';
    expect([await show(db), await show(db, `SELECT * FROM ${high} ORDER BY id`)]).toEqual([
      '2,b 3,c 4,x 5,y',
      '4,x 5,y',
    ]);
    if (kind === 'mysql') return;
    await db.exec('CREATE TABLE c (p int REFERENCES high ON DELETE CASCADE); INSERT INTO c VALUES (4)');
    await expect(send(db, partitions, NEW, { mode: 'replace' })).rejects.toThrow(/rows of c refer/);
  });
});

describe.runIf(has('mysql')).each([1, 3])('a MyISAM table in %i partitions', (partitions) => {
  test('is written only without atomic, and a failure says what may stand', async () => {
    const db = await databaseWith('mysql', `${OLD}; ALTER TABLE t ENGINE = MyISAM`);
    await expect(send(db, partitions, NEW, { mode: 'append' })).rejects.toThrow(/MyISAM.*`atomic: false`/);
    const write = (mode: 'append' | 'replace' | 'upsert', rows: string) =>
      send(db, partitions, [COLUMNS, rows], { mode, atomic: false });
    await expect(write('replace', "(2, 'b'), (3, 'far too long')")).rejects.toThrow(/t\.s, row id=3/);
    await write('append', "(2, 'b')");
    await write('upsert', "(1, 'a'), (3, 'c')");
    expect(await show(db)).toBe('1,a 2,b 3,c 9,old');
    await write('replace', NEW[1]);
    await expect(write('append', "(2, 'x')")).rejects.toThrow(/^t\.id: Duplicate entry '2'.*may hold some/);
    expect([await show(db), await db.tables()]).toEqual(['2,b 3,c 4,d', ['t']]);
  });
});
