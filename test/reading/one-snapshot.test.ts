import { copy, from, union } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { kinds } from '../support/databases.js';
import { numbers } from '../support/numbers.js';
import { databaseWith, show } from '../support/writing.js';

describe.each(kinds)('in one %s database', (kind) => {
  test('a copy is verified against what it wrote, and not against the snapshot that it read', async () => {
    const db = await databaseWith(kind, 'CREATE TABLE a (id int PRIMARY KEY); INSERT INTO a VALUES (1), (2), (3)');
    const verified = async (options) =>
      (await copy(connect(db), connect(db), { tables: ['a'], toTable: 'u', verify: true, ...options })).verification
        .tables[0];
    expect(await verified({})).toMatchObject({ ok: true, sourceRows: 3, targetRows: 3 });
    expect(await verified({ mode: 'replace', where: 'id > 1' })).toMatchObject({ ok: true, targetRows: 2 });
    expect(await show(db, 'SELECT id FROM u ORDER BY id')).toBe('2 3');
  });

  test('a result that is left half read does not cost the other reads their snapshot', async () => {
    const db = await databaseWith(
      kind,
      `CREATE TABLE a (id int); INSERT INTO a VALUES (-1); CREATE TABLE c (id int); INSERT INTO c VALUES (-2);
      CREATE TABLE b (id int, s text); INSERT INTO b SELECT n, '${'x'.repeat(200)}' FROM ${numbers(30_000)}`,
    );
    if (kind === 'sqlite') await db.exec('PRAGMA journal_mode = WAL');
    const [a, b, c] = ['a', 'b', 'c'].map((table) => from(connect(db).source({ table })));
    const few = b
      .filter(({ id }) => id > 0)
      .limit(5)
      .select('id');
    for (const rows of [union(a, few, c), union(few, a, c)]) {
      const found = [];
      for await (const { id } of rows.rows({ connections: 1 })) {
        if (found.push(id) === 1) await db.exec('INSERT INTO c VALUES (-3)');
      }
      expect([found.length, found.filter((id) => id < 0)]).toEqual([7, [-1, -2]]);
      await db.exec('DELETE FROM c WHERE id = -3');
    }
  });
});
