import { byRange, from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase } from '../support/databases.js';
import { createNumbered } from '../support/numbers.js';
import { layouts, show } from '../support/writing.js';

describe.each(layouts)('within one %s database in %i partitions', (kind, partitions) => {
  const partitioner = byRange({ column: 'id', partitions });
  const total = (table: string) => `SELECT count(*), sum(id) FROM ${table}`;

  test.each([1, 4])('a table is copied to another and onto itself over %i connections', async (connections) => {
    const db = await createDatabase(kind);
    await createNumbered(db, 10_000, 200);
    const rows = from(connect(db).source({ table: 't', partitioner }));
    await rows.to(connect(db).sink({ table: 'u' }), { connections });
    expect(await show(db, total('u'))).toBe('10000,50005000');
    for (const mode of ['replace', 'upsert'] as const) {
      await rows.to(connect(db).sink({ mode }), { connections });
      expect(await show(db, total('t'))).toBe('10000,50005000');
    }
    expect(await db.tables()).toEqual(['t', 'u']);
  });

  test('a table does not lose or double its own rows without atomic and without a snapshot', async () => {
    const db = await createDatabase(kind);
    await db.exec('CREATE TABLE t (id int); INSERT INTO t VALUES (1), (2), (3)');
    const rows = from(connect(db).source({ query: 'SELECT id + 1 AS id FROM t', partitioner }));
    const options = { snapshot: false, connections: 2 };
    await rows.to(connect(db).sink({ table: 't', mode: 'replace', atomic: false }), options);
    expect(await show(db, 'SELECT id FROM t ORDER BY id')).toBe('2 3 4');
    await rows.to(connect(db).sink({ table: 't', mode: 'append', atomic: false }), options);
    expect(await show(db, 'SELECT id FROM t ORDER BY id')).toBe('2 3 3 4 4 5');
  });

  test('a table that fails to replace itself without atomic keeps its rows', async () => {
    const db = await createDatabase(kind);
    await db.exec('CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1), (2), (3)');
    const rows = from(connect(db).source({ query: 'SELECT id + id % 2 AS id FROM t', partitioner }));
    await expect(rows.to(connect(db).sink({ table: 't', mode: 'replace', atomic: false }))).rejects.toThrow(/id=2/);
    expect(await show(db, 'SELECT id FROM t ORDER BY id')).toBe('1 2 3');
  });
});
