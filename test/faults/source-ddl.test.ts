import { auto, byRange, copy, from } from '@rowferry/core';
import { describe, expect, test, vi } from 'vitest';
import { beginStatement, patiently, servers } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';
import { numbers } from '../support/numbers.js';
import { startProxy } from '../support/proxy.js';

const table = (name, rows, value = 1) =>
  `CREATE TABLE ${name} (id int PRIMARY KEY, v int); INSERT INTO ${name} SELECT n, ${value} FROM ${numbers(rows)};`;

const PARTITIONED = {
  postgres: `CREATE TABLE z (id int PRIMARY KEY, v int) PARTITION BY RANGE (id);
    CREATE TABLE z1 PARTITION OF z FOR VALUES FROM (0) TO (6); CREATE TABLE z2 PARTITION OF z FOR VALUES FROM (6) TO (11);`,
  mysql: `CREATE TABLE z (id int PRIMARY KEY, v int) PARTITION BY RANGE (id)
    (PARTITION z1 VALUES LESS THAN (6), PARTITION z2 VALUES LESS THAN (11));`,
};
const partitioned = (kind) => `${PARTITIONED[kind]} INSERT INTO z SELECT n, 1 FROM ${numbers(10)};`;

/** Each starts with ten rows of the value 1 in `z`, and ends with other rows, none of which an older snapshot would show. */
const changes = (kind) => ({
  swap: [
    table('z', 10),
    `${table('fresh', 7, 2)} ${kind === 'mysql' ? 'RENAME TABLE z TO old, fresh TO z' : 'ALTER TABLE z RENAME TO old; ALTER TABLE fresh RENAME TO z'}`,
  ],
  refill: [table('z', 10), `TRUNCATE z; INSERT INTO z SELECT n, 2 FROM ${numbers(7)}`],
  rewrite: [
    table('z', 10),
    kind === 'mysql' ? 'ALTER TABLE z ADD w int, FORCE' : 'ALTER TABLE z ALTER v TYPE bigint USING 2',
  ],
  partition: [
    partitioned(kind),
    kind === 'mysql'
      ? `${table('fresh', 3, 2)} ALTER TABLE z EXCHANGE PARTITION z1 WITH TABLE fresh`
      : 'UPDATE z SET v = 2; ALTER TABLE z DETACH PARTITION z1',
  ],
  view: [
    `${table('y', 10)} ${table('x', 4)} CREATE VIEW z AS SELECT * FROM y`,
    'UPDATE x SET v = 2; CREATE OR REPLACE VIEW z AS SELECT * FROM x',
  ],
});

const readingRows = (request) => /^.{5}(?:COPY \()?SELECT .id.(?: AS _0)?, .v./s.test(request);

const contentOf = (db, name = 'z') => db.rows(`SELECT * FROM ${name} ORDER BY id`);

describe.each(servers)('%s', (kind) => {
  /** Copies `a` and `z`, with a change to `z` just before the request that `when` picks. */
  async function copyDuring(change, when, options) {
    const [setUp, sql] = changes(kind)[change];
    const [db, target] = [await createDatabase(kind), await createDatabase('sqlite')];
    await db.exec(`${table('a', 20)} ${setUp}`);
    const before = await contentOf(db);
    const proxy = await startProxy(db);
    let statement;
    const strike = async () => (statement = await beginStatement(db, sql));
    proxy.arm({ when, moment: 'request lost', effect: 'delay', strike });
    const report = await copy(connect({ kind, url: proxy.url }), connect(target), { verify: true, ...options });
    await statement.end;
    expect(proxy.fired).toBe(1);
    return { report, before, after: await contentOf(db), copied: await contentOf(target) };
  }

  const describing = (request) => /pg_attribute|information_schema\.COLUMNS/.test(request);

  test.each(Object.keys(changes(kind)))('a %s before the tables are locked is copied whole', async (change) => {
    const { copied, after } = await copyDuring(change, describing, { tables: ['a', 'z'] });
    expect(copied).toEqual(after);
  });

  test.each(Object.keys(changes(kind)))('a %s waits once rows are being read', async (change) => {
    const partitioner = byRange({ column: 'id', partitions: 3 });
    const options = { tables: ['a', 'z'], connections: 4, partitioner, retries: 0 };
    const { copied, before, report } = await copyDuring(change, readingRows, options);
    expect(copied).toEqual(before);
    expect(report.warnings).toEqual([]);
  });

  test('one connection takes its snapshot after its locks', async () => {
    const { copied, after } = await copyDuring('swap', describing, { tables: ['a', 'z'], connections: 1 });
    expect(copied).toEqual(after);
  });

  test('a column that is added while the tables are described is not left out of newer rows', async () => {
    const splitting = (request) => /FROM \S*[`"]z[`"] (?:WHERE 1 = 0|LIMIT)/.test(request);
    const { copied, after, report } = await copyDuring('rewrite', splitting, { tables: ['a', 'z'] });
    expect(copied).toEqual(after);
    expect(report.warnings.join()).toMatch(/z was altered.*Starting over/);
  });

  test('readers with snapshots of their own do not queue behind an ALTER that waits for the run', async () => {
    const options = { tables: ['a', 'z'], connections: 4, snapshot: false, retries: 0 };
    const { copied, before } = await copyDuring('rewrite', readingRows, options);
    expect(copied).toEqual(before);
  });

  test('a run that writes to the table that it reads lets an ALTER pass, and is not caught behind it', async () => {
    const db = await createDatabase(kind);
    await db.exec(table('z', 10));
    let alter;
    const doubled = from(connect(db).source({ table: 'z' })).map(async (row) => {
      alter ??= beginStatement(db, 'ALTER TABLE z ADD w int');
      await alter;
      return { id: row.id, v: 2 };
    });
    await doubled.to(connect(db).sink({ table: 'z', mode: 'upsert' }));
    await (await alter).end;
    expect(await db.rows('SELECT count(*), sum(v), count(w) FROM z')).toEqual([['10', '20', '0']]);
  });

  test('locking the tables of a query does not run it', async () => {
    const db = await createDatabase(kind);
    await db.exec(table('z', 1));
    const proxy = await startProxy(db);
    const requests: string[] = [];
    proxy.arm({ when: (request) => !requests.push(request), moment: 'request lost' });
    const query = 'SELECT count(*) AS n FROM z WHERE (SELECT id FROM z) = 1';
    await from(connect({ kind, url: proxy.url }).source({ query })).collect();
    const [locking] = requests.flatMap((request) => /(?:EXPLAIN \(COSTS|SET @rowferry)[^\0]*/.exec(request) ?? []);
    // Running it would now fail, for a subquery with two rows.
    await db.exec('INSERT INTO z VALUES (2, 1)');
    await expect(db.exec(query)).rejects.toThrow(/more than (?:1|one) row/);
    await db.exec(locking);
  });
});

describe.runIf(has('postgres'))('what the locks of PostgreSQL do not hold', () => {
  /** Reads `a` and then `z` on one snapshot. `between` runs while `a` is being read. */
  async function readAround(db, between, name = 'z') {
    const source = (table) => from(connect(db).source({ table, partitioner: auto({ partitions: 2 }) }));
    let once;
    const first = source('a').map(async (row) => {
      once ??= between();
      await once;
      return row;
    });
    return first.union(source(name)).collect({ connections: 2, retries: 0 });
  }

  test('a table that is attached as a partition adds no rows', async () => {
    const db = await createDatabase('postgres');
    await db.exec(`${table('a', 2)} ${partitioned('postgres')} ${table('late', 1)} UPDATE late SET id = 11`);
    const attach = () => db.exec('ALTER TABLE z ATTACH PARTITION late FOR VALUES FROM (11) TO (20)');
    await expect(readAround(db, attach)).rejects.toMatchObject({ code: 'snapshot_lost', message: /late was altered/ });
  });

  test('a new partition is no reason to stop', async () => {
    const db = await createDatabase('postgres');
    await db.exec(`${table('a', 2)} ${partitioned('postgres')}`);
    const attach = () =>
      db.exec(`CREATE TABLE z3 (LIKE z); ALTER TABLE z ATTACH PARTITION z3 FOR VALUES FROM (11) TO (20)`);
    expect(await readAround(db, attach)).toHaveLength(12);
  });

  test('a schema that is swapped for another is noticed', async () => {
    const db = await createDatabase('postgres');
    await db.exec(`${table('a', 2)} CREATE SCHEMA s; ${table('s.z', 10)}`);
    const swap = () => db.exec(`ALTER SCHEMA s RENAME TO old; CREATE SCHEMA s; ${table('s.z', 7)}`);
    await expect(readAround(db, swap, 's.z')).rejects.toMatchObject({ code: 'snapshot_lost' });
  });

  test('a table that is emptied after its holder was lost is never read as empty', async () => {
    const [db, target] = [await createDatabase('postgres'), await createDatabase('postgres')];
    await db.exec(`${table('a', 20)} ${table('z', 10)}`);
    const proxy = await startProxy(db);
    const strike = async () => {
      await db.exec(`SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory' AND mode = 'ExclusiveLock'
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`);
      await db.exec(changes('postgres').refill[1]);
    };
    const follower = (request, earlier) => readingRows(request) && /SET TRANSACTION SNAP/.test(earlier);
    proxy.arm({ when: follower, moment: 'request lost', effect: 'delay', strike });
    const options = { tables: ['z'], partitioner: auto({ partitions: 2 }), connections: 2 };
    // The holder is kept from finishing, so that another connection reads the second partition.
    const inner = await startProxy({ url: proxy.url });
    const hold = () => vi.waitUntil(() => proxy.fired, patiently);
    inner.arm({ when: readingRows, moment: 'request lost', effect: 'delay', strike: hold });
    const report = await copy(connect({ kind: 'postgres', url: inner.url }), connect(target), options);
    expect(proxy.fired).toBe(1);
    expect(await contentOf(target)).toEqual(await contentOf(db));
    expect(report.warnings.join()).toMatch(/Starting over/);
  });
});
