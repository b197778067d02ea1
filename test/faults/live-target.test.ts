import { setTimeout as sleep } from 'node:timers/promises';
import { auto, copy } from '@rowferry/core';
import { pollTable, stream } from '@rowferry/streaming';
import { describe, expect, test } from 'vitest';
import { servers } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';
import { mysqlUser } from '../support/mysql-users.js';
import { numbers } from '../support/numbers.js';
import { startProxy } from '../support/proxy.js';

const ROWS = 500;

async function shop(kind, value, firstId = 1) {
  const db = await createDatabase(kind);
  await db.exec(`CREATE TABLE p (id int PRIMARY KEY, v int);
    CREATE TABLE t (id int PRIMARY KEY, p int, v int, FOREIGN KEY (p) REFERENCES p (id));
    INSERT INTO p SELECT n, ${value} FROM ${numbers(ROWS)};
    INSERT INTO t SELECT n + ${firstId - 1}, n, ${value} FROM ${numbers(ROWS)}`);
  return db;
}

describe.each(servers)('%s', (kind) => {
  const lock = (table, id) => `SELECT * FROM ${table} WHERE id = ${id} FOR UPDATE`;

  /**
   * The application locks a late row. Once the copy has begun to write, it locks an early one, which closes a cycle with a
   * copy that waits. It fails the test if it is the victim.
   */
  async function crossedBy([late, early], options, firstId = 1) {
    const [source, target] = [await shop('sqlite', 2, firstId), await shop(kind, 1)];
    const application = await target.session();
    await application.exec(`BEGIN; ${late}`);
    const proxy = await startProxy(target);
    let finished;
    const strike = () => {
      finished = sleep(100).then(() => application.exec(`${early}; COMMIT`));
      finished.catch(() => {});
    };
    const writing = /(?:DELETE FROM|INSERT INTO|INTO TABLE|STRAIGHT_JOIN|UPDATE|COPY|FLUSH TABLES) \S*[`"][pt][`"] /;
    proxy.arm({
      when: (request) => writing.test(`${request.replaceAll('\0', '')} `),
      moment: 'under way',
      effect: 'delay',
      strike,
    });
    const [from, to] = [connect(source), connect({ kind, url: proxy.url })];
    await (typeof options === 'function' ? options(from, to) : copy(from, to, options));
    expect(proxy.fired).toBe(1);
    await finished;
    expect(await target.value('SELECT count(*) FROM t WHERE v = 2')).toBe(String(ROWS));
  }

  const sameTable = [lock('t', ROWS), 'UPDATE t SET v = v WHERE id = 1'];
  const split = { partitioner: auto({ partitions: 2 }), retries: 0 };

  test.each(['replace', 'upsert'])('%s gives way, and takes no retry for it', (mode) =>
    crossedBy(sameTable, { tables: ['t'], mode, ...split }),
  );

  test('a replace in one transaction gives way', () => crossedBy(sameTable, { tables: ['t'], mode: 'replace' }));

  test("a stream's batch gives way", () =>
    crossedBy(sameTable, async (from, to) => {
      const job = stream(pollTable(from, { table: 't', cursor: 'id' }), { every: '10ms' })
        .to(to.sink({ table: 't', mode: 'upsert' }))
        .start({ name: 'live', onBatch: () => void job.stop() });
      await job.done;
    }));

  test('an append gives way on the rows of a parent', () =>
    crossedBy([lock('p', ROWS), lock('p', 1)], { tables: ['t'], mode: 'append', ...split }, 1001));

  test('tables that are replaced together give way', () =>
    crossedBy([lock('p', ROWS), 'UPDATE t SET v = v WHERE id = 1'], {
      tables: ['p', 't'],
      mode: 'replace',
      retries: 0,
    }));

  test('a table that is never idle is replaced, and its application sees no error', async () => {
    const [source, target] = [await shop('sqlite', 2), await shop(kind, 1)];
    let [open, transactions] = [true, 0];
    // Each has rows of its own, so that they cannot deadlock one another.
    const clients = [0, 1, 2].map(async (client) => {
      const session = await target.session();
      for (; open; transactions++)
        for (const sql of ['BEGIN', lock('t', ROWS - client), `UPDATE t SET v = v WHERE id = ${client + 1}`, 'COMMIT'])
          await session.exec(sql);
    });
    const options = { tables: ['t'], mode: 'replace', ...split };
    const copying = copy(connect(source), connect(target), options).finally(() => (open = false));
    const [report] = await Promise.all([copying, ...clients]);
    expect(report.warnings).toEqual([]);
    expect(transactions).toBeGreaterThan(3);
    expect(await target.value('SELECT count(*) FROM t WHERE v = 2')).toBe(String(ROWS));
  });
});

test.runIf(has('mysql'))('a MySQL user who cannot make writers wait is told what that takes', async () => {
  const [source, target] = [await shop('sqlite', 2), await shop('mysql', 1)];
  const user = await mysqlUser(target, `ALL ON ${target.name}.*`);
  const application = await target.session();
  await application.exec('BEGIN; UPDATE t SET v = 3 WHERE id = 7');
  const onWarning = (warning) => /keep using/.test(warning) && void application.exec('COMMIT');
  const options = { tables: ['t'], mode: 'upsert', onWarning } as const;
  const { warnings } = await copy(connect(source), connect(user), options);
  expect(warnings.join()).toMatch(/keep using t.*RELOAD/);
  expect(await target.value('SELECT count(*) FROM t WHERE v = 2')).toBe(String(ROWS));
});

describe.runIf(has('mysql'))('the counter after a write that fails', () => {
  async function failInto(options, meanwhile = undefined) {
    const [source, target] = [await createDatabase('sqlite'), await createDatabase('mysql')];
    await source.exec(
      `CREATE TABLE t (id int PRIMARY KEY, v int); INSERT INTO t SELECT n, n % 1999 FROM ${numbers(2000)}`,
    );
    await target.exec(`CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, v int UNIQUE); INSERT INTO t VALUES (9, 9), (10, 10);
      DELETE FROM t WHERE id = 10`);
    const proxy = await startProxy(target);
    let deleted = false;
    const when = (request) => {
      deleted ||= /DELETE FROM \S*`t`/.test(request);
      return deleted && /DROP TABLE/.test(request);
    };
    if (meanwhile) proxy.arm({ when, moment: 'request lost', effect: 'delay', strike: () => meanwhile(target) });
    const copying = copy(connect(source), connect({ kind: 'mysql', url: proxy.url }), { tables: ['t'], ...options });
    const error = await copying.catch((caught) => caught);
    expect(error.code).toBe('value');
    await target.exec('INSERT INTO t (v) VALUES (-1)');
    return { next: Number(await target.value('SELECT id FROM t WHERE v = -1')), warnings: error.report.warnings };
  }

  test.each([
    ['replace', 1],
    ['replace', 2],
    ['upsert', 2],
  ])('is put back after %s of %i partitions', async (mode, partitions) => {
    expect(await failInto({ mode, partitioner: auto({ partitions }) })).toEqual({ next: 11, warnings: [] });
  });

  test('is put back after a replace that is cancelled', async () => {
    const [source, target] = [await shop('sqlite', 2), await createDatabase('mysql')];
    await target.exec('CREATE TABLE p (id int AUTO_INCREMENT PRIMARY KEY, v int); INSERT INTO p VALUES (10, 1)');
    const [proxy, cancel] = [await startProxy(target), new AbortController()];
    proxy.arm({
      when: (request) => /INSERT INTO \S*`p` /.test(request),
      moment: 'reply lost',
      strike: () => cancel.abort(),
    });
    const options = { tables: ['p'], mode: 'replace', partitioner: auto({ partitions: 2 }), signal: cancel.signal };
    await expect(copy(connect(source), connect({ kind: 'mysql', url: proxy.url }), options)).rejects.toThrow();
    await target.exec('INSERT INTO p (v) VALUES (1)');
    expect([proxy.fired, await target.rows('SELECT id FROM p ORDER BY id')]).toEqual([1, [['10'], ['11']]]);
  });

  test('stays if the application has drawn an id from it', async () => {
    // The server notes the time of a table's last change to the second.
    const draw = (db) => db.exec('DO SLEEP(1.1); INSERT INTO t (v) VALUES (-2); DELETE FROM t WHERE v = -2');
    const { next, warnings } = await failInto({ mode: 'replace' }, draw);
    expect(next).toBeGreaterThan(1999);
    expect(warnings.join()).toMatch(/counter of t from 11 to \d+.*ALTER TABLE/);
  });
});
