import { copy, from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { databaseWith, layouts, send, show } from '../support/writing.js';

test.each(layouts)('odd names survive every mode into %s in %i partitions', async (kind, partitions) => {
  const db = await createDatabase(kind);
  const names = ['order', 'unitCost', 'a"b', 'why?', "it's `$1`"];
  const columns = names.map((name) => `"${name.replaceAll('"', '""')}" int`).join();
  for (const [table, name] of [
    ['"x.y"', 'x.y'],
    ['a"b`c; --', 'a"b`c; --'],
    ['Select', 'Select'],
  ]) {
    await send(db, partitions, [columns, '(9, 9, 9, 9, 9)'], { table, key: ['order'] });
    await send(db, partitions, [columns, '(1, 0, 0, 0, 0)'], { table, mode: 'replace' });
    await send(db, partitions, [columns, '(1, 2, 3, 4, 5)'], { table, mode: 'upsert' });
    const again = send(db, partitions, [columns, '(1, 0, 0, 0, 0)'], { table, mode: 'append' });
    await expect(again).rejects.toThrow(/\.order, row order=1/);
    expect(await show(db, `SELECT ${names.map(db.quote).join()} FROM ${db.quote(name)}`)).toBe('1,2,3,4,5');
  }
  expect(await db.tables()).toEqual(['Select', 'a"b`c; --', 'x.y']);
});

describe.each(kinds)('in %s', (kind) => {
  test("a dot in the source's name is part of the name", async () => {
    const source = await databaseWith('sqlite', 'CREATE TABLE "x.y" (n int); INSERT INTO "x.y" VALUES (1)');
    const db = await createDatabase(kind);
    await copy(connect(source), connect(db), { tables: ['x.y'] });
    await from([{ n: 2 }]).to(connect(db).sink({ table: 'x.y', mode: 'append' }));
    expect(await show(db, `SELECT n FROM ${db.quote('x.y')} ORDER BY n`)).toBe('1 2');
  });

  test.runIf(kind !== 'sqlite')('a table can be in another schema, which must exist', async () => {
    const db = await createDatabase(kind);
    const schema = kind === 'mysql' ? (await createDatabase(kind)).name : 'Other.one';
    if (kind === 'postgres') await db.exec('CREATE SCHEMA "Other.one"');
    await send(db, 3, ['n int PRIMARY KEY', '(1)'], { table: `${db.quote(schema)}."a.b"` });
    await send(db, 3, ['n int', '(1), (2)'], { schema, table: 'a.b', mode: 'upsert' });
    expect(await show(db, `SELECT n FROM ${db.quote(schema)}.${db.quote('a.b')} ORDER BY n`)).toBe('1 2');
    const missing = `${db.name}_none`;
    await expect(send(db, 1, ['n int', '(1)'], { table: `${missing}.t` })).rejects.toThrow(
      `Cannot create ${missing}.t`,
    );
    expect(await db.tables()).toEqual([]);
  });
});

test.runIf(has('postgres'))('names that PostgreSQL would shorten are refused', async () => {
  const db = await createDatabase('postgres');
  const long = 'c'.repeat(63);
  await expect(send(db, 1, [`${long}1 int, ${long}2 int`, '(5, 6)'], {})).rejects.toThrow(/63 bytes/);
  await send(db, 1, ['n int PRIMARY KEY', '(1)'], { table: long });
  await expect(send(db, 1, ['n int', '(2)'], { table: `${long}1`, mode: 'replace' })).rejects.toThrow(/63 bytes/);
  expect([await db.tables(), await show(db, `TABLE ${long}`)]).toEqual([[long], '1']);
});
