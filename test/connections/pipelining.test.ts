import { setImmediate as turn } from 'node:timers/promises';
import { postgres } from '@rowferry/connector-postgres';
import { copy } from '@rowferry/core';
import { sqlDatabase, textBatch } from '@rowferry/core/connector';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../packages/connector-postgres/src/connection/connect.js';
import { Session } from '../../packages/connector-postgres/src/connection/session.js';
import { resolveSettings } from '../../packages/connector-postgres/src/options/settings.js';
import { hasProgram, startPgbouncer } from '../servers/index.js';
import { createDatabase, has } from '../support/databases.js';
import { databaseWith } from '../support/writing.js';

const codesOf = async (calls: Promise<unknown>[]): Promise<string[]> =>
  (await Promise.allSettled(calls)).map((outcome) => (outcome.status === 'rejected' ? outcome.reason.code : 'done'));

describe.runIf(has('postgres'))('statements that are sent together', () => {
  const table = () => databaseWith('postgres', 'CREATE TABLE t (id int PRIMARY KEY)');

  test('commit nothing by themselves behind a BEGIN that fails', async () => {
    const db = await table();
    const session = new Session(await connect(resolveSettings({ url: db.url })));
    onTestFinished(() => session.close(undefined));
    session.pipelines = true;
    session.beginAhead('BEGIN NOT AT ALL');
    const calls = [
      session.ask('INSERT INTO t VALUES (1)'),
      session.look('SELECT 1'),
      session.ask('INSERT INTO t VALUES ($1)', ['2']),
    ];
    expect(await codesOf(calls)).toEqual(['42601', '42601', '42601']);
    const others =
      'SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()';
    await expect.poll(() => db.value(`${others} AND backend_type = 'client backend'`)).toBe('0');
    expect(await db.rows('SELECT * FROM t')).toEqual([]);
  });

  test('leave the connection usable when a load is refused, before its rows or for one of them', async () => {
    const db = await table();
    const connection = await postgres(db.url).driver.connect('write');
    onTestFinished(() => connection.close());
    const columns = [{ name: 'id', type: { kind: 'integer' }, nullable: false }];
    const load = (name: string, text: string) =>
      connection.load(name, columns, textBatch({ columns }, Buffer.from(text)));
    for (const [name, text, code] of [
      ['missing', '2\n', '42P01'],
      ['t', '2\nx\n3\n', '22P02'],
      ['t', '2\n', 'done'],
    ]) {
      await connection.begin('write');
      const calls = [load('t', '1\n'), load(name, text), load('t', '4\n'), connection.query('COMMIT')];
      expect(await codesOf(calls)).toEqual(['done', code, code, code]);
    }
    expect((await db.rows('SELECT id FROM t ORDER BY id')).flat()).toEqual(['1', '2', '4']);
  });

  const numbered = () =>
    databaseWith('postgres', 'CREATE TABLE t (id serial PRIMARY KEY); INSERT INTO t VALUES (1), (7)');

  test.each([
    ['spreads it', (real, own) => ({ ...real, ...own })],
    ['inherits from it', (real, own) => Object.assign(Object.create(real), own)],
    ['changes it', (real, own) => Object.assign(real, own)],
    ['is a Proxy', (real, own) => new Proxy(real, { get: (_, name) => own[name] ?? real[name] })],
  ])('come one at a time to a wrapper of a connection that %s', async (_, wrap) => {
    const [source, target] = [await numbered(), await table()];
    const { driver } = postgres(target.url);
    const seen = { open: 0, most: 0, loads: 0 };
    const delayed =
      (call, loads) =>
      async (...args) => {
        seen.most = Math.max(seen.most, ++seen.open);
        seen.loads += loads;
        await turn();
        return call(...args).finally(() => seen.open--);
      };
    const wrapped = async (...args) => {
      const real = await driver.connect(...args);
      return wrap(real, { query: delayed(real.query, 0), loadAll: delayed(real.loadAll, 1) });
    };
    const options = { tables: ['t'], mode: 'replace', triggers: true } as const;
    await copy(postgres(source.url), sqlDatabase({ ...driver, connect: wrapped }), options);
    expect([seen.most, seen.loads, await target.value('SELECT sum(id) FROM t')]).toEqual([1, 1, '8']);
  });

  test.runIf(hasProgram('pgbouncer'))('take turns behind PgBouncer, in every mode', async () => {
    const [source, target] = [await numbered(), await createDatabase('postgres')];
    const pooler = await startPgbouncer(source.url, { settings: { default_pool_size: 1 } });
    onTestFinished(pooler.stop);
    const [from, to] = [source, target].map(({ name }) =>
      postgres(Object.assign(new URL(pooler.url), { pathname: name }).href),
    );
    for (const options of [{}, { mode: 'replace' }, { mode: 'upsert' }, { cursor: 'id' }] as const) {
      await source.exec('INSERT INTO t SELECT max(id) + 1 FROM t');
      expect((await copy(from, to, { tables: ['t'], ...options })).warnings).toEqual([]);
      expect(await target.rows('TABLE t ORDER BY id')).toEqual(await source.rows('TABLE t ORDER BY id'));
    }
    expect(await target.value('INSERT INTO t DEFAULT VALUES RETURNING id')).toBe('12');
  });
});
