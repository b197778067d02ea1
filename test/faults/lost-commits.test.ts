import { byRange, type CopyOptions, copy, from, type Reject } from '@rowferry/core';
import { batches, stream } from '@rowferry/streaming';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { hasProgram } from '../servers/index.js';
import { patiently } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase } from '../support/databases.js';
import { type FragileDatabase, fragileDatabase } from '../support/fragile.js';
import { type Fault, isCommit, startProxy } from '../support/proxy.js';
import { databaseWith, show } from '../support/writing.js';

const SOURCE = `CREATE TABLE t (id integer PRIMARY KEY, n int); INSERT INTO t VALUES (1,1), (2,2), (3,3), (4,4), (5,5), (6,6);
  CREATE TABLE u (id integer PRIMARY KEY, t int REFERENCES t (id)); INSERT INTO u VALUES (1, 6); CREATE INDEX by_n ON t (n)`;
const OLD = 'CREATE TABLE t (id int, n int); INSERT INTO t VALUES (0, 0)';
const TIED =
  'CREATE TABLE t (id int PRIMARY KEY, n int); CREATE TABLE u (id int, t int, FOREIGN KEY (t) REFERENCES t (id))';
const ALL = '1 2 3 4 5 6';
const partitioner = byRange({ column: 'id', partitions: 3 });
const tables = ['t'];

/** Picks the COMMIT of the transaction that has this text. */
const commitOf =
  (text: string): Fault['when'] =>
  (request, transaction) =>
    isCommit(request) && transaction.includes(text);

let db: FragileDatabase;
const ids = () => show(db, 'SELECT id FROM t ORDER BY id');
const bounce = () => db.crash().then(db.restart);

function onFragile(kind: FragileDatabase['kind']): void {
  beforeAll(async () => {
    db = await fragileDatabase(kind);
  });
  beforeEach(async () => {
    for (const table of (await db.tables()).reverse()) await db.exec(`DROP TABLE ${table}`);
  });
}

/** The target, which crashes and returns once it has answered a request. */
async function crashingAfter(when: Fault['when'], setUp = '', url = db.url) {
  if (setUp) await db.exec(setUp);
  await db.flush();
  const proxy = await startProxy({ url });
  proxy.arm({ when, moment: 'reply lost', effect: 'delay', strike: bounce });
  return Object.assign(connect({ kind: db.kind, url: proxy.url }), { proxy });
}

async function copyThrough(when: Fault['when'], setUp: string, options: CopyOptions) {
  const [source, target] = [connect(await databaseWith('sqlite', SOURCE)), await crashingAfter(when, setUp)];
  return copy(source, target, { connections: 1, ...options });
}

describe.runIf(hasProgram('mariadbd'))('a MariaDB that crashes and loses commits', () => {
  onFragile('mysql');

  test.each<[string, string, CopyOptions, string, string]>([
    ['a new table', '', { tables, partitioner, verify: true }, "'partition 1'", ALL],
    ['a stage that has been moved', OLD, { tables, partitioner, mode: 'append' }, "'applied'", `0 ${ALL}`],
    ['one partition', OLD, { tables, mode: 'append' }, "'partition 0'", `0 ${ALL}`],
    ['a direct write', '', { tables, partitioner, atomic: false }, "'partition 1'", ALL],
    ['the emptying of a table', OLD, { tables, partitioner, mode: 'replace', atomic: false }, "'emptied'", ALL],
    ['a group of tables', TIED, { mode: 'append' }, "'applied'", ALL],
    ['a whole database', '', { partitioner, verify: true }, "'partition 0'", ALL],
  ])('gets its rows once: %s', async (_, setUp, options, entry, expected) => {
    const { warnings } = await copyThrough(commitOf(entry), setUp, options);
    expect(warnings.join()).toMatch(/the target lost .* Writing that again/);
    await bounce();
    expect([await ids(), await db.tables()]).toEqual([expected, options.tables ?? ['t', 'u']]);
  });

  test.each([/INSERT INTO \S*_copy` .*'table t'/, /RENAME TABLE .*`t`/, /RENAME TABLE .*`u`/])(
    'gets the rows of tables that share a transaction once, after %s',
    async (statement) => {
      const { warnings } = await copyThrough((request) => statement.test(request), '', { verify: true });
      expect(warnings.join()).toMatch(/Trying again/);
      await bounce();
      expect([await ids(), await show(db, 'SELECT t FROM u'), await db.tables()]).toEqual([ALL, '6', ['t', 'u']]);
    },
  );

  test('fails a copy if it has the entry of a new table and not the table', async () => {
    const [source, proxy] = [connect(await databaseWith('sqlite', SOURCE)), await startProxy(db)];
    const strike = () => db.exec('RENAME TABLE t TO unnamed');
    proxy.arm({ when: (request) => /RENAME TABLE .*`u`/.test(request), moment: 'reply lost', effect: 'delay', strike });
    const run = copy(source, connect({ kind: 'mysql', url: proxy.url }), { connections: 1 });
    await expect(run).rejects.toThrow(/lost the rows that this run had committed to t\./);
  });

  test('keeps a cursor with its rows', async () => {
    const source = connect(await databaseWith('sqlite', SOURCE));
    const target = await crashingAfter(commitOf("'partition 0'"), 'CREATE TABLE t (id int, n int)');
    const run = () => copy(source, target, { tables, cursor: 'id' });
    expect((await run()).warnings.join()).toMatch(/Writing that again/);
    expect([(await run()).tables[0].rowsWritten, await ids()]).toEqual([0, ALL]);
  });

  test('hands over each reject once', async () => {
    const rejects: Reject[] = [];
    const setUp = 'CREATE TABLE t (id int CHECK (id <> 2), n int)';
    const options = { tables, partitioner, mode: 'append', maxRejects: 1 } as const;
    const report = await copyThrough(commitOf("'applied'"), setUp, { ...options, rejects: (row) => rejects.push(row) });
    expect(report.warnings.join()).toMatch(/Writing that again/);
    expect([await ids(), rejects.length, report.tables[0].rowsRejected]).toEqual(['1 3 4 5 6', 1, 1]);
  });

  test('fails a run whose source cannot be read again', async () => {
    const target = await crashingAfter(commitOf("'partition 0'"));
    const rows = (function* () {
      yield { id: 1 };
    })();
    await expect(from(rows).to(target.sink({ table: 't' }))).rejects.toThrow(/the target lost all that this run had/);
    expect(await db.tables()).toEqual([]);
  });

  test('with no retries, says what stands, and can be resumed', async () => {
    const source = connect(await databaseWith('sqlite', SOURCE));
    const target = await crashingAfter(commitOf("'concluded'"), 'CREATE TABLE t (id int, n int)');
    const options = { tables, partitioner, mode: 'append', atomic: false } as const;
    await expect(copy(source, target, { ...options, retries: 0 })).rejects.toThrow(/the target lost/);
    await copy(source, target, { ...options, resume: true });
    expect([await ids(), await db.tables()]).toEqual([ALL, ['t']]);
  });

  test('is noticed by a user who may keep no ledger', async () => {
    await db.exec(`CREATE USER guest IDENTIFIED BY 'pw'; GRANT SELECT, INSERT ON fragile.* TO guest; FLUSH TABLES`);
    const url = Object.assign(new URL(db.url), { username: 'guest', password: 'pw' }).href;
    const uptime = async () => Number((await db.rows("SHOW STATUS LIKE 'Uptime'"))[0][1]);
    await expect.poll(uptime, { timeout: 20_000 }).toBeGreaterThan(1);
    const setUp = 'CREATE TABLE t (id int, n int); CREATE TABLE u (id int, t int)';
    const target = await crashingAfter(commitOf('LOAD DATA'), setUp, url);
    const warnings: string[] = [];
    const options = { mode: 'append', connections: 1, onWarning: (text: string) => warnings.push(text) } as const;
    const run = copy(connect(await databaseWith('sqlite', SOURCE)), target, options);
    await expect(run).rejects.toMatchObject({ code: 'in_doubt', message: expect.stringMatching(/has restarted/) });
    expect(warnings.join()).toMatch(/innodb_flush_log_at_trx_commit = 0, so a crash just after the run/);
  });

  describe('under a stream', () => {
    const rows = () => stream(batches([[1], [2], [3]]), { every: '1s' }).map((id) => ({ id }));
    /** The COMMIT of the nth transaction that writes rows. */
    const batch = (nth: number): Fault['when'] => {
      let seen = 0;
      return (request, transaction) => commitOf('INTO TABLE `fragile`.`t`')(request, transaction) && ++seen === nth;
    };

    test.each([2, 3])('gets the batches up to number %i again', async (nth) => {
      const warnings: string[] = [];
      const sink = (await crashingAfter(batch(nth))).sink({ table: 't' });
      await rows()
        .to(sink)
        .start({ onWarning: (text) => warnings.push(text) }).done;
      expect([await ids(), warnings.join()]).toEqual(['1 2 3', expect.stringMatching(/have been written again/)]);
    });

    test('gets them again as the second database', async () => {
      const [home, numbers, warnings] = [await createDatabase('sqlite'), rows(), [] as string[]];
      numbers.to(connect(home).sink({ table: 't' }));
      const output = numbers.to((await crashingAfter(batch(2))).sink({ table: 't' }));
      await output.start({ onWarning: (text) => warnings.push(text) }).done;
      expect([await ids(), await show(home, 'SELECT id FROM t')]).toEqual(['1 2 3', '1 2 3']);
      expect(warnings.join()).toMatch(/have been written again/);
    });

    test('keeps a source from forgetting rows that it may still lose', async () => {
      const acknowledged: number[] = [];
      const inner = batches([[{ id: 1 }]]);
      const source: typeof inner = {
        ...inner,
        open: async (...args) => ({
          ...(await inner.open(...args)),
          committed: async (offset) => void acknowledged.push(offset),
        }),
      };
      const run = (name: string) =>
        stream(source, { every: '1s' })
          .to(connect(db).sink({ table: 't', mode: 'append' }))
          .start({ name }).done;
      await run('late');
      expect(acknowledged).toEqual([]);
      await db.exec('SET GLOBAL innodb_flush_log_at_timeout = 0');
      await run('soon').finally(() => db.exec('SET GLOBAL innodb_flush_log_at_timeout = 2700'));
      expect(acknowledged).toEqual([1]);
    });
  });
});

describe.runIf(hasProgram('postgres'))('a PostgreSQL with asynchronous commit', () => {
  onFragile('postgres');

  test('gets the staged rows again that a crash has emptied', async () => {
    const { warnings } = await copyThrough(commitOf("'partition 1'"), OLD, { tables, partitioner, mode: 'append' });
    expect(warnings.join()).toMatch(/lost the rows that this run had staged/);
    expect([await ids(), await db.tables()]).toEqual([`0 ${ALL}`, ['t']]);
  });

  test('keeps the tables and indexes of a copy through a crash after one of them', async () => {
    const { warnings } = await copyThrough(commitOf('CREATE INDEX'), '', {});
    expect(warnings.join()).toMatch(/Trying again/);
    const indexes = await show(db, "SELECT indexname FROM pg_indexes WHERE indexname = 'by_n'");
    expect([await ids(), await show(db, 'SELECT t FROM u'), indexes]).toEqual([ALL, '6', 'by_n']);
  });

  test("keeps a stream's last batch through a crash", async () => {
    await stream(batches([[{ id: 1 }], [{ id: 2 }]]), { every: '1s' }).to(connect(db).sink({ table: 't' }));
    await bounce();
    expect(await ids()).toBe('1 2');
  });

  test.each([1, 2])(
    'that is replaced by one without a finished table fails the copy, which can be resumed: %i connections',
    async (connections) => {
      const [source, proxy] = [connect(await databaseWith('sqlite', SOURCE)), await startProxy(db)];
      const target = connect({ kind: 'postgres', url: proxy.url });
      const strike = async () => {
        await expect.poll(() => db.tables(), patiently).toHaveLength(3);
        const [progress] = await db.tables();
        await db.exec(`DROP TABLE u; DELETE FROM ${progress} WHERE entry = 'table u'`);
      };
      // On one connection the two tables share a transaction.
      let commitsLeft = connections;
      const when: Fault['when'] = (...args) => commitOf('PRIMARY KEY ("id")')(...args) && --commitsLeft === 0;
      proxy.arm({ when, moment: 'reply lost', effect: 'delay', strike });
      const run = copy(source, target, { connections });
      await expect(run).rejects.toThrow(
        /lost the rows that this run had committed to u\..* 1 of 2 tables have their rows/,
      );
      await copy(source, target, { resume: true });
      expect([await ids(), await show(db, 'SELECT t FROM u')]).toEqual([ALL, '6']);
    },
  );
});
