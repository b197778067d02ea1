import { join } from 'node:path';
import { byRange, copy, from } from '@rowferry/core';
import { batches, stream } from '@rowferry/streaming';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { hasMysql, hasProgram, programPath, startPostgres } from '../servers/index.js';
import { launch } from '../servers/launch.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, type Kind, type TestDatabase } from '../support/databases.js';
import { postgresEngine } from '../support/engines/postgres.js';
import { createNumbered } from '../support/numbers.js';
import { type PrimaryWithReplica, primaryWithReplica } from '../support/replica.js';

async function numbered(count: number, kind: Kind = 'sqlite'): Promise<TestDatabase> {
  const source = await createDatabase(kind);
  await createNumbered(source, count);
  return source;
}

const inParts = (source: TestDatabase) =>
  from(connect(source).source({ table: 't', partitioner: byRange({ column: 'id', partitions: 4 }) }));

describe.runIf(hasMysql('mysql-8'))('a replica of MySQL', () => {
  const TABLE = 'CREATE TABLE t (id int PRIMARY KEY, s varchar(10))';
  let pair: PrimaryWithReplica;
  beforeAll(async () => {
    pair = await primaryWithReplica('mysql-8');
  });
  afterAll(() => pair.stop());

  test.runIf(has('postgres'))('numbers rows as the server did, where statements are logged', async () => {
    await pair.reset('CREATE TABLE t (n serial PRIMARY KEY, id int, s varchar(10))', { binlogFormat: 'STATEMENT' });
    // SQLite would give its partitions one after another.
    const source = await numbered(20_000, 'postgres');
    for (const atomic of [true, false]) {
      const { warnings } = await inParts(source).to(connect(pair).sink({ mode: 'append', atomic }), { connections: 4 });
      expect(warnings.some((warning) => warning.includes('filters by table'))).toBe(atomic);
    }
    expect([await pair.differences(), await pair.replica.rows('SELECT count(*) FROM t')]).toEqual([[], [['40000']]]);
  });

  test.each(['ROW', 'MIXED'] as const)('gets staged rows through a table filter, under %s', async (binlogFormat) => {
    await pair.reset(TABLE, { binlogFormat, filter: { replicate_do_table: 'shop.t' } });
    const source = await numbered(100);
    for (const mode of ['append', 'upsert', 'replace'] as const) {
      await source.exec(`UPDATE t SET s = '${mode}'`);
      expect((await inParts(source).to(connect(pair).sink({ mode }))).warnings).toEqual([]);
      expect(await pair.differences()).toEqual([]);
    }
  });

  test('gets rows through a database filter, although the address names no database', async () => {
    await pair.reset(TABLE, { filter: { replicate_do_db: 'shop' } });
    const [source, server] = [await numbered(100), connect({ ...pair, url: pair.url.replace(/shop$/, '') })];
    await inParts(source).to(server.sink({ schema: 'shop', table: 't', mode: 'append' }));
    const { warnings } = await inParts(source).to(server.sink({ schema: 'shop', table: 'n' }));
    expect([await pair.differences(), warnings]).toEqual([[], [expect.stringContaining('A new table reaches')]]);
  });

  test('is spared a table that is too wide for its strict mode', async () => {
    await pair.reset(TABLE);
    const row = Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`c${i}`, 'text']));
    const write = () => from([row]).to(connect(pair).sink({ table: 'wide' }));
    await expect(write()).rejects.toThrow('set innodb_strict_mode = OFF globally');
    await pair.replica.exec('SET GLOBAL innodb_strict_mode = OFF; STOP SLAVE; START SLAVE');
    await pair.primary.exec('SET GLOBAL innodb_strict_mode = OFF');
    await write();
    expect(await pair.differences()).toEqual([]);
  });

  test('what GTIDs forbid is refused with the reason, and no row is written', async () => {
    await pair.reset(`${TABLE}; CREATE TABLE m (id int) ENGINE MyISAM`, { binlogFormat: 'STATEMENT' });
    const sink = (options: object) => connect(pair).sink(options);
    await expect(from([{ id: 1 }]).to(sink({ table: 'm', mode: 'append', atomic: false }))).rejects.toThrow('InnoDB');
    const rows = stream(batches([[{ id: 1 }]]), { every: 1 });
    const job = rows.to(sink({ table: 't', mode: 'upsert' })).start({ onWarning() {} });
    await expect(job.done).rejects.toThrow('binlog_format = ROW');
    expect([await pair.differences(), await pair.primary.rows('SELECT id FROM t UNION SELECT id FROM m')]).toEqual([
      [],
      [],
    ]);
  });
});

test.runIf(hasProgram('pg_basebackup'))(
  'a PostgreSQL standby that takes over has new tables and hidden cursors',
  async () => {
    const hba = ['all', 'replication'].map((database) => `host ${database} all 127.0.0.1/32 scram-sha-256`);
    const primary = await startPostgres({ hba, settings: { synchronous_commit: 'on' } });
    onTestFinished(() => primary.stop());
    const standby = await launch('standby', {}, ({ folder, port }) => {
      const url = primary.url.replace(`:${primary.port}`, `:${port}`);
      const settings = [
        'listen_addresses=127.0.0.1',
        `port=${port}`,
        `unix_socket_directories=${folder}`,
        'max_connections=300',
        `hba_file=${join(folder, 'pg_hba.conf')}`,
      ];
      return {
        files: { 'pg_hba.conf': hba.join('\n') },
        prepare: [programPath('pg_basebackup'), '-d', primary.url, '-D', 'data', '-R', '-N', '--checkpoint=fast'],
        command: [programPath('postgres'), '-D', 'data', ...settings.flatMap((setting) => ['-c', setting])],
        stopSignal: 'QUIT',
        url,
        socket: folder,
        probe: async () => (await postgresEngine(url)).close(),
      };
    });
    onTestFinished(() => standby.stop());
    const ask = async (url: string, sql: string) => {
      const engine = await postgresEngine(url);
      const session = await engine.connect({ url });
      return session.rows(sql).finally(() => Promise.all([session.close(), engine.close()]));
    };
    const source = await numbered(100);
    const catchUp = (url: string) =>
      copy(connect(source), connect({ kind: 'postgres', url }), { tables: ['t'], cursor: 'id' });

    await ask(primary.url, 'CREATE PUBLICATION changes FOR ALL TABLES');
    await catchUp(primary.url);
    await vi.waitFor(async () => expect(await ask(standby.url, 'SELECT count(*) FROM t')).toEqual([['100']]), 20_000);
    await ask(standby.url, 'SELECT pg_promote()');
    await source.exec("INSERT INTO t VALUES (101, 'later')");
    expect(await ask(standby.url, 'TABLE _rowferry_state')).toEqual([]);
    expect((await catchUp(standby.url)).tables[0].rowsWritten).toBe(1);
    expect(await ask(standby.url, 'SELECT count(*) FROM t')).toEqual([['101']]);
  },
);
