import { once } from 'node:events';
import { byRange, from } from '@rowferry/core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { otherConnections, patiently, running, servers } from '../support/activity.js';
import { spawnCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, kinds, type TestDatabase } from '../support/databases.js';
import { enforcesChecks } from '../support/mysql-server.js';
import { createNumbered, numbers } from '../support/numbers.js';
import { startProxy } from '../support/proxy.js';
import { afterInsert } from '../support/writing.js';

async function withOldRow(kind: TestDatabase['kind'], check = ''): Promise<TestDatabase> {
  const db = await createDatabase(kind);
  await db.exec(`CREATE TABLE t (id int PRIMARY KEY ${check}, s text); INSERT INTO t VALUES (0, 'old')`);
  return db;
}

async function expectUntouched(db: TestDatabase, connections = 0): Promise<void> {
  if (db.kind !== 'sqlite') await expect.poll(() => otherConnections(db), patiently).toBe(connections);
  expect([await db.rows('SELECT * FROM t'), await db.tables()]).toEqual([[['0', 'old']], ['t']]);
}

async function* counting(last: number, then: () => unknown = () => {}) {
  for (let id = 1; id <= last; id++) yield { id, s: 'x'.repeat(100) };
  await then();
}

describe.each(kinds)('a write to %s leaves neither rows nor connections', (kind) => {
  test('when the target refuses a row late in the load', async () => {
    const db = await withOldRow(kind, 'CHECK (id <> 40000)');
    const refusal = "IF NEW.id = 40000 THEN SIGNAL SQLSTATE '45000'; END IF";
    if (!enforcesChecks(kind)) await db.exec(afterInsert(kind, refusal));
    const run = from(counting(60_000)).to(connect(db).sink({ table: 't', mode: 'replace' }));
    await expect(run).rejects.toMatchObject({ code: 'value', message: expect.stringContaining('40000') });
    await expectUntouched(db);
  });

  test.each([1, 40_000])('when it is cancelled while the source is stalled after %i rows', async (count) => {
    const db = await withOldRow(kind);
    const controller = new AbortController();
    const rows = counting(count, () => new Promise(() => setImmediate(() => controller.abort())));
    const run = from(rows).to(connect(db).sink({ table: 't', mode: 'replace' }), { signal: controller.signal });
    await expect(run).rejects.toMatchObject({ code: 'aborted' });
    await expectUntouched(db);
  });
});

test('a busy SQLite file is waited for', async () => {
  const db = await withOldRow('sqlite');
  await db.exec('BEGIN IMMEDIATE');
  const { warnings } = await from([{ id: 1 }]).to(connect(db).sink({ table: 't', mode: 'append' }), {
    onWarning: () => void db.exec('COMMIT'),
  });
  expect(warnings.join()).toMatch(/locked.*Waiting for it/);
  expect(await db.value('SELECT count(*) FROM t')).toBe('2');
});

describe.each(servers)('%s', (kind) => {
  const LOADING = kind === 'postgres' ? 'COPY %' : 'LOAD DATA %';

  test('a deadlock is retried', async () => {
    const [source, db] = [await createDatabase('sqlite'), await withOldRow(kind)];
    await createNumbered(source, 3);
    const [gate, rival] = [await db.session(), await db.session()];
    // PostgreSQL ends whoever looks for the deadlock first, and MySQL whoever has written least.
    if (kind === 'postgres') await rival.exec("SET deadlock_timeout = '100s'");
    await rival.exec(`BEGIN; INSERT INTO t (id) SELECT n + 2 FROM ${numbers(500)}`);
    await gate.exec('BEGIN; INSERT INTO t (id) VALUES (2)');
    // An atomic write would give way before it came to a deadlock.
    const run = from(connect(source).source({ table: 't' })).to(connect(db).sink({ mode: 'append', atomic: false }));
    const waits =
      kind === 'postgres'
        ? "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'transactionid'"
        : `SELECT count(*) FROM information_schema.innodb_trx JOIN information_schema.processlist ON id = trx_mysql_thread_id
           WHERE db = DATABASE() AND trx_state = 'LOCK WAIT'`;
    // InnoDB refreshes its view only after a pause in the asking.
    const waiting = expect.poll.bind(expect, () => db.value(waits), { ...patiently, interval: 250 });
    await waiting().toBe('1');
    const crossed = rival.exec('INSERT INTO t (id) VALUES (1); ROLLBACK');
    await waiting().toBe('2');
    await gate.exec('ROLLBACK');
    await crossed;
    expect((await run).warnings.join()).toMatch(/deadlock/i);
    expect(await db.value('SELECT count(*) FROM t')).toBe('4');
  });

  test('a user who is out of connections waits for one', async () => {
    const db = await withOldRow(kind);
    const user = db.name;
    await db.exec(
      kind === 'postgres'
        ? `CREATE USER ${user} PASSWORD 'pw' CONNECTION LIMIT 0; GRANT ALL ON SCHEMA public TO ${user}; GRANT ALL ON t TO ${user}`
        : `CREATE USER ${user} IDENTIFIED BY 'pw' WITH MAX_USER_CONNECTIONS 1; GRANT ALL ON ${db.name}.* TO ${user}`,
    );
    onTestFinished(() => db.exec(`${kind === 'postgres' ? `DROP OWNED BY ${user}; ` : ''}DROP USER ${user}`));
    const url = Object.assign(new URL(db.url), { username: user, password: 'pw' }).href;
    const hog =
      kind === 'mysql'
        ? await (await import('mysql2/promise')).createConnection({ uri: url, allowPublicKeyRetrieval: true })
        : undefined;
    onTestFinished(() => hog?.destroy());
    const { warnings } = await from([{ id: 1 }]).to(connect({ kind, url }).sink({ table: 't', mode: 'append' }), {
      onWarning: () => void (hog ? hog.destroy() : db.exec(`ALTER USER ${user} CONNECTION LIMIT 1`)),
    });
    expect(warnings.join()).toMatch(/connections.*Trying again/);
    expect(await db.value('SELECT count(*) FROM t')).toBe('2');
  });

  test('a wrong password for the target is not retried because the source took another', async () => {
    const db = await withOldRow(kind);
    const url = Object.assign(new URL(db.url), { password: 'wrong' }).href;
    const run = from(connect(db).source({ table: 't' })).to(connect({ kind, url }).sink({ table: 'u' }));
    await expect(run).rejects.toMatchObject({ code: 'connect', report: { warnings: [] } });
  });

  test('a run that loses its snapshot starts over, and copies one moment', async () => {
    const [source, target] = [await createDatabase(kind), await withOldRow('sqlite')];
    await createNumbered(source, 100);
    const proxy = await startProxy(source);
    const partitioner = byRange({ column: 'id', partitions: 10 });
    let changed: Promise<void> | undefined;
    const rows = from(connect({ kind, url: proxy.url }).source({ table: 't', partitioner }));
    const { warnings } = await rows.to(connect(target).sink({ mode: 'replace' }), {
      onProgress({ partitionsDone }) {
        if (partitionsDone < 3 || changed) return;
        proxy.cutAll();
        changed = source.exec("UPDATE t SET s = 'later'");
      },
    });
    await changed;
    expect(warnings.join()).toMatch(/snapshot was lost. Starting over/);
    expect(await target.rows('SELECT count(*), count(DISTINCT s) FROM t')).toEqual([['100', '1']]);
  });

  test.each([0, 6])('a source that is lost in the middle of a result, with %i retries', async (retries) => {
    const [source, target] = [await createDatabase(kind), await withOldRow('sqlite')];
    await source.exec(`CREATE TABLE t AS SELECT n AS id FROM ${numbers(4000)}`);
    const proxy = await startProxy(source);
    let cut = false;
    const query = "SELECT id, REPEAT('x', 10000) AS s FROM t";
    const run = from(connect({ kind, url: proxy.url }).source({ query })).to(
      connect(target).sink({ table: 't', mode: 'replace' }),
      {
        retries,
        onProgress({ rows }) {
          if (rows > 0 && !cut) proxy.cutAll();
          cut ||= rows > 0;
        },
      },
    );
    if (retries === 0) {
      await expect(run).rejects.toMatchObject({ code: 'transient' });
      await expectUntouched(target);
    } else {
      expect((await run).warnings.join()).toMatch(/Trying again/);
      expect(await target.value('SELECT count(*) FROM t')).toBe('4000');
    }
    await expect.poll(() => otherConnections(source), patiently).toBe(0);
  });

  test('Ctrl-C ends a run that waits for a lock', async () => {
    const [source, db] = [await createDatabase('sqlite'), await withOldRow(kind)];
    await createNumbered(source, 3);
    await (await db.session()).exec('BEGIN; INSERT INTO t (id) VALUES (2)');
    // With retries, it would give way for a long time before it waited.
    const child = spawnCli(['copy', source.url, db.url, '--table', 't', '--mode', 'append', '--retries', '0']);
    await expect.poll(() => running(db, LOADING), patiently).toBe(1);
    child.kill('SIGINT');
    await expect.poll(() => child.exitCode, patiently).toBe(130);
    await expectUntouched(db, 1);
  });

  test('Ctrl-C ends a long statement on the source', async () => {
    const [source, db] = [await createDatabase(kind), await withOldRow('sqlite')];
    const sleep = kind === 'postgres' ? 'pg_sleep(600)::text' : 'CONCAT(SLEEP(600))';
    const query = `SELECT 1 AS id, ${sleep} AS s`;
    const child = spawnCli(['copy', source.url, db.url, '--query', query, '--to-table', 't', '--mode', 'replace']);
    await expect.poll(() => running(source, '%(600)%'), patiently).toBe(1);
    child.kill('SIGINT');
    expect(await once(child, 'exit')).toEqual([130, null]);
    await expect.poll(() => otherConnections(source), patiently).toBe(0);
    await expectUntouched(db);
  });
});
