import { auto, byPredicates, byRange, copy, from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { numbers } from '../support/numbers.js';

describe.each(kinds)('%s', (kind) => {
  async function accounts(count, key = 'PRIMARY KEY') {
    const db = await createDatabase(kind);
    if (kind === 'sqlite') await db.rows('PRAGMA journal_mode = WAL');
    await db.exec(
      `CREATE TABLE t (id int ${key}, k int, balance int); INSERT INTO t SELECT n, n, 100 FROM ${numbers(count)}`,
    );
    return db;
  }

  test.each([
    ['a column', () => byRange({ column: 'k', partitions: 6 })],
    ['where rows are stored', () => auto({ partitions: 6 })],
  ])('a row that moves between partitions of %s during the read is read once', async (_, partitioner) => {
    const db = await accounts(6000, '');
    const seen = [];
    for await (const { id, k } of from(connect(db).source({ table: 't', partitioner: partitioner() }))) {
      if (seen.length === 0) await db.exec('UPDATE t SET k = 6001 - k WHERE id IN (1, 6000)');
      seen.push(id === k ? id : 'moved');
    }
    expect(seen.sort((a, b) => a - b)).toEqual(Array.from({ length: 6000 }, (_, i) => i + 1));
  });

  test('a copy taken while money moves between rows and tables has the right total', async () => {
    const [db, target] = [await accounts(4000), await createDatabase(has('postgres') ? 'postgres' : 'sqlite')];
    await db.exec('CREATE TABLE bank (id int PRIMARY KEY, balance int); INSERT INTO bank VALUES (1, 0)');
    const teller = await db.session();
    let transfers = 0;
    let open = true;
    const business = (async () => {
      while (open) {
        const [payer, payee] = [((transfers * 37) % 4000) + 1, 4000 - ((transfers * 101) % 4000)];
        await teller.exec(`BEGIN; UPDATE t SET balance = balance - 7 WHERE id = ${payer};
          UPDATE t SET balance = balance + 6 WHERE id = ${payee}; UPDATE bank SET balance = balance + 1; COMMIT`);
        transfers++;
        await new Promise(setImmediate);
      }
    })();
    const fees = new Set();
    try {
      for (let round = 0; round < 6; round++) {
        const report = await copy(connect(db), connect(target), {
          tables: ['t', 'bank'],
          mode: 'replace',
          partitioner: auto({ partitions: 12 }),
        });
        expect(report.warnings).toEqual([]);
        expect(await target.value('SELECT (SELECT sum(balance) FROM t) + (SELECT balance FROM bank)')).toBe('400000');
        fees.add(await target.value('SELECT balance FROM bank'));
      }
    } finally {
      open = false;
      await business;
    }
    expect(fees.size).toBeGreaterThan(1);
  });
});

describe.runIf(has('mysql'))('where MySQL cannot hold off writes', () => {
  test('it reads on one connection, and says so', async () => {
    const db = await createDatabase('mysql');
    await db.exec(`CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t SELECT n FROM ${numbers(90)}`);
    const writer = await db.session();
    await writer.exec('BEGIN; DELETE FROM t WHERE id = 1');
    const source = connect(db).source({
      query: 'SELECT id, CONNECTION_ID() AS reader FROM t',
      partitioner: byPredicates(['id <= 30', 'id > 30 AND id <= 60', 'id > 60']),
    });
    const warnings = [];
    const rows = await from(source).collect({ onWarning: (warning) => warnings.push(warning) });
    expect(rows).toHaveLength(90);
    expect(new Set(rows.map(({ reader }) => reader)).size).toBe(1);
    expect(warnings.join()).toMatch(/one connection.*`snapshot: false`/);

    await writer.exec('ROLLBACK');
    expect(new Set((await from(source).collect({ connections: 4 })).map(({ reader }) => reader)).size).toBe(3);
  });
});
