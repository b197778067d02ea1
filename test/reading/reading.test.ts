import { auto, byRange, from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, kinds } from '../support/databases.js';
import { isMysqlBefore } from '../support/mysql-server.js';
import { createNumbered } from '../support/numbers.js';

describe.each(kinds)('%s', (kind) => {
  test('columns and filter are applied by the database', async () => {
    const db = await createDatabase(kind);
    await db.exec(
      "CREATE TABLE t (id int PRIMARY KEY, a text, b text); INSERT INTO t VALUES (1, 'x', 'p'), (2, 'y', NULL), (3, 'z', 'r')",
    );
    const dataset = from(connect(db).source({ table: 't', columns: ['B', 'a'], where: 't.id > 1' }));
    const rows = await dataset.collect();
    expect(rows).toEqual([
      { b: null, a: 'y' },
      { b: 'r', a: 'z' },
    ]);
    expect(Object.keys(rows[0])).toEqual(['b', 'a']);
    expect(await dataset.count()).toBe(2);
  });

  test("a query's order is kept, and a view reads like a table", async () => {
    const db = await createDatabase(kind);
    await createNumbered(db, 5);
    await db.exec('CREATE VIEW v AS SELECT id FROM t WHERE id > 3');
    const ids = async (options) => (await from(connect(db).source(options)).collect()).map(({ id }) => id);
    expect(await ids({ query: 'SELECT id FROM t ORDER BY id DESC;' })).toEqual([5, 4, 3, 2, 1]);
    const lacksWith = kind === 'mysql' && isMysqlBefore('8.0.1');
    const select = lacksWith ? 'SELECT id FROM t' : 'WITH c AS (SELECT id FROM t) SELECT id FROM c';
    expect(await ids({ query: `${select} ORDER BY id DESC LIMIT 2` })).toEqual([5, 4]);
    expect(await ids({ table: 'v', partitioner: byRange({ column: 'id', partitions: 2 }) })).toEqual([4, 5]);
  });

  test('a source cannot write', async () => {
    const db = await createDatabase(kind);
    await createNumbered(db, 5);
    for (const query of ['DELETE FROM t RETURNING id', 'SELECT 1; DELETE FROM t']) {
      await expect(from(connect(db).source({ query })).collect()).rejects.toMatchObject({ name: 'RowferryError' });
    }
    expect(await db.value('SELECT count(*) FROM t')).toBe('5');
  });

  test('for await gives the partitions in order, and can be left early', async () => {
    const db = await createDatabase(kind);
    await createNumbered(db, 30_000, 100);
    const dataset = from(connect(db).source({ table: 't', partitioner: auto({ partitions: 3 }) }));
    let expected = 1;
    for await (const { id } of dataset) if (id === expected) expected++;
    expect(expected).toBe(30_001);
    for await (const _ of dataset) break;
    // It would wait for a reader that was left open.
    await db.exec('DROP TABLE t');
  });

  test('progress rises to the total, and ends with the phases in order', async () => {
    const [source, target] = [await createDatabase(kind), await createDatabase(kind)];
    await createNumbered(source, 30_000, 100);
    const events = [];
    await from(connect(source).source({ table: 't', partitioner: auto({ partitions: 3 }) })).to(
      connect(target).sink(),
      {
        onProgress: (event) => events.push(event),
      },
    );
    const rows = events.map((event) => event.rows);
    expect(rows).toEqual(rows.toSorted((a, b) => a - b));
    expect([...new Set(events.map((event) => event.phase))]).toEqual(['copying', 'publishing', 'done']);
    expect(events.at(-1)).toMatchObject({ table: 't', rows: 30_000, partitionsDone: 3, partitions: 3 });
  });
});

test('a source is read only a little ahead of a sink that has stalled', async () => {
  let made = 0;
  function* endless() {
    for (;;) yield { n: made++, s: 'x'.repeat(1000) };
  }
  const stop = new AbortController();
  const stalled = {
    open: async () => ({
      name: 'stalled',
      async write(_, batches) {
        for await (const _batch of batches) {
          for (let turn = 0; turn < 500; turn++) await new Promise(setImmediate);
          stop.abort();
        }
      },
      abort: async () => {},
    }),
  };
  await expect(from(endless()).to(stalled, { signal: stop.signal })).rejects.toMatchObject({ code: 'aborted' });
  // Eight megabytes tell the columns, and a batch or two are read ahead.
  expect(made).toBeLessThan(12_000);
});
