import { setTimeout as sleep } from 'node:timers/promises';
import { auto, from } from '@rowferry/core';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasProgram, startPgbouncer } from '../servers/index.js';
import { otherConnections, patiently, servers } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, type TestDatabase } from '../support/databases.js';
import { createNumbered } from '../support/numbers.js';
import { type Fault, isCommit, startProxy } from '../support/proxy.js';

const QUICK = { silenceTimeout: 200 } as const;
const SILENT = /gone silent.*Trying again/;
const ROWS = 20_000;

async function withOldRow(kind: TestDatabase['kind']): Promise<TestDatabase> {
  const db = await createDatabase(kind);
  // Without a key, a row that is written twice would show.
  await db.exec("CREATE TABLE t (id int, s varchar(100)); INSERT INTO t VALUES (0, 'old')");
  return db;
}

const totals = (db: TestDatabase) => db.rows('SELECT count(*), count(DISTINCT id) FROM t WHERE id > 0');
const sleeping = (kind: string, seconds: number): string =>
  kind === 'postgres' ? `SELECT 1 AS n FROM pg_sleep(${seconds})` : `SELECT 1 + SLEEP(${seconds}) AS n`;

const file = await createDatabase('sqlite');
await createNumbered(file, ROWS, 100);
const rows = from(connect(file).source({ table: 't' }));

describe.each(servers)('%s', (kind) => {
  const isLoad = (request: string): boolean => /COPY .* FROM STDIN|LOAD DATA/.test(request);
  const loadCommit = (request: string, transaction: string): boolean => isCommit(request) && isLoad(transaction);

  test.each<[string, Fault]>([
    ['a load whose rows do not arrive', { when: (_, transaction) => isLoad(transaction), moment: 'request lost' }],
    ['a COMMIT that does not arrive', { when: loadCommit, moment: 'request lost' }],
    ['a COMMIT whose reply does not arrive', { when: loadCommit, moment: 'reply lost' }],
  ])('after %s, the session is ended and each row is written once', async (_, fault) => {
    const db = await withOldRow(kind);
    const proxy = await startProxy(db);
    proxy.arm({ ...fault, effect: 'silence' });
    await rows.to(connect({ kind, url: proxy.url }).sink({ table: 't', mode: 'replace' }), QUICK);
    expect(proxy.fired).toBe(1);
    expect(await totals(db)).toEqual([[`${ROWS}`, `${ROWS}`]]);
    await expect.poll(() => otherConnections(db), patiently).toBe(0);
  });

  test('a read whose rows do not arrive is tried again', async () => {
    const db = await createDatabase(kind);
    await createNumbered(db, ROWS, 100);
    const proxy = await startProxy(db);
    proxy.arm({
      when: (request) => /SELECT [^*]*[`"]s[`"].* FROM/.test(request),
      moment: 'reply lost',
      effect: 'silence',
    });
    const warnings: string[] = [];
    const source = connect({ kind, url: proxy.url }).source({ table: 't' });
    const read = await from(source).collect({ ...QUICK, onWarning: (warning) => warnings.push(warning) });
    expect([proxy.fired, read.length]).toEqual([1, ROWS]);
    expect(warnings.join()).toMatch(SILENT);
    await expect.poll(() => otherConnections(db), patiently).toBe(0);
  });

  test('twelve connections that go silent together cost fewer retries than that, and no warning of a leak', async () => {
    const leaks: Error[] = [];
    const note = (warning: Error): void => void leaks.push(warning);
    process.on('warning', note);
    onTestFinished(() => void process.off('warning', note));
    const [source, db] = [await createDatabase(kind), await withOldRow(kind)];
    await createNumbered(source, 2400);
    const proxy = await startProxy(db);
    const partitioner = auto({ partitions: 24 });
    await from(connect(source).source({ table: 't', partitioner })).to(
      connect({ kind, url: proxy.url }).sink({ mode: 'append' }),
      { ...QUICK, connections: 12, onProgress: ({ phase }) => phase === 'publishing' && proxy.silenceAll() },
    );
    expect(await totals(db)).toEqual([['2400', '2400']]);
    expect(leaks).toEqual([]);
    await expect.poll(() => otherConnections(db), patiently).toBe(0);
  });

  test('a long statement, a wait for a lock and a slow consumer are not cut', async () => {
    const [source, db] = [await createDatabase(kind), await withOldRow(kind)];
    await createNumbered(source, ROWS, 100);
    const options = { ...QUICK, retries: 0 };
    const holder = await db.session();
    await holder.exec(kind === 'postgres' ? 'BEGIN; LOCK TABLE t IN SHARE MODE' : 'LOCK TABLES t READ');
    const slowly = async (): Promise<number> => {
      let count = 0;
      for await (const _ of from(connect(source).source({ table: 't' })).rows(options))
        if (++count === 1 || count === ROWS) await sleep(600);
      return count;
    };
    const [long, locked, count] = await Promise.all([
      from(connect(source).source({ query: sleeping(kind, 1) })).collect(options),
      rows.to(connect(db).sink({ table: 't', mode: 'append' }), options),
      slowly(),
      sleep(1200).then(() => holder.exec(kind === 'postgres' ? 'COMMIT' : 'UNLOCK TABLES')),
    ]);
    expect([long.map(({ n }) => Number(n)), locked.warnings, count]).toEqual([[1], [], ROWS]);
  });

  test.runIf(kind === servers[0])(
    'a statement goes on while no other connection can be had, until the outage is too long',
    async () => {
      const db = await createDatabase(kind);
      const proxy = await startProxy(db);
      const run = (seconds: number, outageTimeout: number, onWarning?: (warning: string) => void) => {
        proxy.down = false;
        const when = (request: string): boolean => /sleep/i.test(request) && !request.includes('LIMIT 0');
        proxy.arm({ when, moment: 'under way', effect: 'delay', strike: () => (proxy.down = true) });
        const source = connect({ kind, url: proxy.url }).source({ query: sleeping(kind, seconds) });
        return from(source).collect({ ...QUICK, outageTimeout, onWarning });
      };
      const warnings: string[] = [];
      expect(await run(0.7, 60_000, (warning) => warnings.push(warning))).toHaveLength(1);
      expect(warnings).toEqual([expect.stringMatching(/gone silent.*Waiting for it for up to 60 s/)]);
      await expect(run(1.5, 200)).rejects.toThrow(/Gave up after waiting 0.2 s. Raise .*outageTimeout/);
    },
  );
});

test.runIf(has('postgres') && hasProgram('pgbouncer'))(
  "behind a pooler, a silent transaction's backend is ended, and no other",
  async () => {
    const db = await withOldRow('postgres');
    const pooler = await startPgbouncer(db.url, { settings: { default_pool_size: 4 } });
    onTestFinished(pooler.stop);
    const url = Object.assign(new URL(pooler.url), { pathname: db.name }).href;
    const bystander = new pg.Client(url);
    await bystander.connect();
    await bystander.query('BEGIN');
    const proxy = await startProxy({ url });
    const when = (request: string, transaction: string): boolean => isCommit(request) && /STDIN/.test(transaction);
    proxy.arm({ when, moment: 'request lost', effect: 'silence' });
    const target = connect({ kind: 'postgres', url: proxy.url });
    const { warnings } = await rows.to(target.sink({ table: 't', mode: 'replace' }), QUICK);
    expect(warnings.join()).toMatch(SILENT);
    expect(await totals(db)).toEqual([[`${ROWS}`, `${ROWS}`]]);
    const long = from(target.source({ query: sleeping('postgres', 0.8) }));
    expect(await long.collect({ ...QUICK, retries: 0 })).toEqual([{ n: 1 }]);
    expect((await bystander.query('COMMIT')).command).toBe('COMMIT');
    await bystander.end();
  },
);
