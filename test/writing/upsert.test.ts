import type { SinkOptions } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import type { TestDatabase } from '../support/databases.js';
import { seesTrailingSpaces } from '../support/mysql-server.js';
import { COUNTER, databaseWith, layouts, send, show } from '../support/writing.js';

const CASELESS = {
  postgres: 'text COLLATE caseless',
  mysql: 'varchar(9) COLLATE utf8mb4_general_ci',
  sqlite: 'text COLLATE NOCASE',
};

describe.each(layouts)('an upsert into %s in %i partitions', (kind, partitions) => {
  const upsert = (db: TestDatabase, columns: string, rows: string, sink?: SinkOptions) =>
    send(db, partitions, [columns, rows], { mode: 'upsert', ...sink });
  const collation =
    kind === 'postgres'
      ? "CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);"
      : '';

  test('matches on a composite key and leaves other columns alone', async () => {
    const db = await databaseWith(
      kind,
      'CREATE TABLE t (a int, b int, v int, kept int DEFAULT 7, PRIMARY KEY (a, b)); INSERT INTO t VALUES (1, 1, 0, 5), (1, 2, 0, 5)',
    );
    await upsert(db, 'v int, b int, a int', '(NULL, 2, 1), (30, 1, 2)');
    await upsert(db, 'a int, b int', '(1, 1), (3, 3)');
    expect(await show(db)).toBe('1,1,0,5 1,2,NULL,5 2,1,30,7 3,3,NULL,7');
  });

  test('matches on another unique key, and uses up no ids for the rows that it updates', async () => {
    const db = await databaseWith(
      kind,
      `CREATE TABLE t (id ${COUNTER[kind]}, k int UNIQUE, v int); INSERT INTO t (k, v) VALUES (10, 0), (20, 0)`,
    );
    for (const v of [1, 2]) await upsert(db, 'k int, v int', `(10, ${v}), (20, ${v})`, { key: ['k'] });
    await upsert(db, 'k int, v int', '(20, 3), (30, 3)', { key: ['K'] });
    expect(await show(db)).toBe('1,10,2 2,20,3 3,30,3');
    await expect(upsert(db, 'k int, v int', '(1, 1)')).rejects.toThrow(/source lacks id.*`key`/);
    await expect(upsert(db, 'k int, v int', '(1, 1)', { key: ['v'] })).rejects.toThrow(/unique index on \(v\)/);
  });

  test.each([true, false])('fails on a repeated key unless latestBy picks one (table exists: %s)', async (exists) => {
    const columns = 'id int, ver int, s varchar(9)';
    const db = await databaseWith(kind, exists ? `CREATE TABLE t (${columns}, PRIMARY KEY (id))` : 'SELECT 1');
    const rows = "(5, 9, 'first'), (6, NULL, 'other'), (5, 10, 'second'), (5, NULL, 'none')";
    const [key, latestBy] = [['id'], 'ver'];
    await expect(upsert(db, columns, rows, { key })).rejects.toThrow(/t, row id=5: .*more than once.*`latestBy`/);
    await expect(upsert(db, columns, `${rows}, (5, 10, 'tie')`, { key, latestBy })).rejects.toThrow(/id=5.*same ver/);
    const { tables } = await upsert(db, columns, rows, { key, latestBy });
    expect(tables[0]).toMatchObject({ rowsRead: 4, rowsWritten: 4, rowsSuperseded: 2 });
    expect([await show(db), await db.tables()]).toEqual(['5,10,second 6,NULL,other', ['t']]);
  });

  test('refuses a NULL key', async () => {
    const db = await databaseWith(kind, 'CREATE TABLE t (a int, b int, v int, UNIQUE (a, b))');
    const run = upsert(db, 'a int, b int, v int', '(1, NULL, 10), (1, 2, 20)', { key: ['a', 'b'] });
    await expect(run).rejects.toThrow(/t\.b, row a=1, b=NULL/);
    expect([await show(db), await db.tables()]).toEqual(['', ['t']]);
  });

  test("compares keys under the target's collation", async () => {
    const db = await databaseWith(
      kind,
      `${collation} CREATE TABLE t (k ${CASELESS[kind]} PRIMARY KEY, v int); INSERT INTO t VALUES ('a', 0)`,
    );
    await expect(upsert(db, 'k text, v int', "('a', 1), ('A', 2)")).rejects.toThrow(/more than once/);
    await upsert(db, 'k text, v int', "('a', 1), ('A', 2), ('b', 4), ('B', 3)", { latestBy: 'v' });
    expect(await show(db)).toBe('A,2 b,4');
  });

  test('keeps keys apart in a table that it creates', async () => {
    const db = await databaseWith(kind, 'SELECT 1');
    const spaced = seesTrailingSpaces(kind) ? 'a ' : 'b ';
    for (const v of [0, 4])
      await upsert(
        db,
        'k text PRIMARY KEY, v int',
        `('a', ${v}), ('A', ${v + 1}), ('${spaced}', ${v + 2}), ('á', ${v + 3})`,
      );
    expect(await show(db, 'SELECT * FROM t ORDER BY v')).toBe(`a,4 A,5 ${spaced},6 á,7`);
  });

  test('never updates a row that only a second unique key matches', async () => {
    const db = await databaseWith(
      kind,
      'CREATE TABLE t (id int PRIMARY KEY, u int UNIQUE); INSERT INTO t VALUES (1, 10), (2, 20)',
    );
    await expect(upsert(db, 'id int, u int', '(2, 21), (3, 10)')).rejects.toThrow(/t\.u, row id=3/);
    expect(await show(db)).toBe('1,10 2,20');
    await upsert(db, 'id int, u int', '(3, 10), (1, 20), (2, 30)');
    expect(await show(db)).toBe('1,20 2,30 3,10');
  });

  test('changes no row of another table', async () => {
    const db = await databaseWith(
      kind,
      `${collation} CREATE TABLE t (id int PRIMARY KEY, u ${CASELESS[kind]} UNIQUE, v int);
       CREATE TABLE c (id int, u ${CASELESS[kind]}, FOREIGN KEY (id) REFERENCES t (id) ON DELETE CASCADE,
         FOREIGN KEY (u) REFERENCES t (u) ON UPDATE CASCADE ON DELETE CASCADE);
       INSERT INTO t VALUES (1, 'a', 0), (2, 'b', 0); INSERT INTO c VALUES (1, 'a')`,
    );
    const columns = 'id int, u text, v int';
    await upsert(db, columns, "(1, 'a', 5), (2, 'z', 5)");
    for (const value of ["'x'", "'A'", 'NULL'])
      await expect(upsert(db, columns, `(1, ${value}, 6)`)).rejects.toThrow(/t\.u, row id=1.*rows of c/);
    expect([await show(db), await show(db, 'SELECT * FROM c')]).toEqual(['1,a,5 2,z,5', '1,a']);
  });

  test.runIf(kind === 'mysql')('leaves a column with ON UPDATE CURRENT_TIMESTAMP alone', async () => {
    const db = await databaseWith(
      kind,
      `CREATE TABLE t (id int PRIMARY KEY, v int, at datetime ON UPDATE CURRENT_TIMESTAMP); INSERT INTO t VALUES (1, 0, '2001-02-03')`,
    );
    await upsert(db, 'id int, v int', '(1, 1)');
    expect(await show(db)).toBe('1,1,2001-02-03 00:00:00');
    await upsert(db, 'id int, v int, at datetime', "(1, 2, '2001-02-03 00:00:00')");
    expect(await show(db)).toBe('1,2,2001-02-03 00:00:00');
  });

  test.runIf(kind === 'sqlite').each(['REPLACE', 'IGNORE', 'ROLLBACK'])('overrides ON CONFLICT %s', async (clause) => {
    const db = await databaseWith(
      kind,
      `CREATE TABLE t (id int PRIMARY KEY, u int UNIQUE ON CONFLICT ${clause}); INSERT INTO t VALUES (1, 10), (2, 20)`,
    );
    await expect(upsert(db, 'id int, u int', '(2, 10)')).rejects.toThrow(/t\.u, row id=2/);
    await expect(upsert(db, 'id int, u int', '(3, 10)', { mode: 'append' })).rejects.toThrow(/t\.u, row id=3/);
    expect(await show(db)).toBe('1,10 2,20');
  });

  test.runIf(kind === 'sqlite')("follows an index whose collation is not its column's", async () => {
    const db = await databaseWith(
      kind,
      "CREATE TABLE t (k text, v int); CREATE UNIQUE INDEX i ON t (k COLLATE NOCASE); INSERT INTO t VALUES ('a', 0)",
    );
    await upsert(db, 'k text, v int', "('A', 1)", { key: ['k'] });
    expect(await show(db)).toBe('A,1');
  });
});
