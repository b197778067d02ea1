import { postgres } from '@rowferry/connector-postgres';
import { textBatch } from '@rowferry/core/connector';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../packages/connector-postgres/src/connection/connect.js';
import { Session } from '../../packages/connector-postgres/src/connection/session.js';
import { resolveSettings } from '../../packages/connector-postgres/src/options/settings.js';
import { has } from '../support/databases.js';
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
});
