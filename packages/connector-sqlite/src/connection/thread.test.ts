import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { from } from '@rowferry/core';
import { textBatch } from '@rowferry/core/connector';
import Database from 'better-sqlite3';
import { describe, expect, onTestFinished, test } from 'vitest';
import { typeOf } from '../catalog/columns.js';
import { createDriver } from '../driver.js';
import { sqlite } from '../index.js';
import { resolveSettings } from '../options/settings.js';

const counting = (limit = -1) =>
  `WITH RECURSIVE s(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s LIMIT ${limit}) SELECT n FROM s`;
const columns = [{ name: 'n', nullable: true, ...typeOf('BIGINT') }];

function file(sql = 'CREATE TABLE t (n BIGINT UNIQUE); INSERT INTO t VALUES (1)') {
  const folder = mkdtempSync(join(tmpdir(), 'rowferry thread '));
  const path = join(folder, 'a.db');
  const db = new Database(path, { timeout: 0 }).exec(sql);
  onTestFinished(() => {
    db.close();
    rmSync(folder, { recursive: true });
  });
  return { path, db };
}

async function connect(path, intent, thread = true) {
  const connection = await createDriver(resolveSettings({ path, thread })).connect(intent);
  onTestFinished(() => connection.close());
  await connection.begin(intent);
  return connection;
}

test.each([true, false])('the event loop turns during a long statement only with a thread (%s)', async (thread) => {
  const connection = await connect(file().path, 'read', thread);
  let result;
  void connection.query(`SELECT count(*) FROM (${counting(2e6)})`).then(({ rows }) => (result = rows));
  let turns = 0;
  for (; !result; turns++) await turn();
  expect([result, turns > 10]).toEqual([[['2000000']], thread]);
});

test('a refused batch keeps its bytes, and its error its code', async () => {
  const connection = await connect(file().path, 'write');
  const batch = textBatch({ columns }, Buffer.alloc(4, '2\n1\n'));
  const error = await connection.load('t', columns, batch).catch((thrown) => thrown);
  expect(connection.dialect.diagnose(error)).toEqual({ kind: 'data', column: 'n' });
  expect(batch.text().toString()).toBe('2\n1\n');
});

describe('closing rejects the call, rolls back and frees the file', () => {
  const endless = {
    'an endless read': async (connection) => {
      for await (const _ of connection.read(counting(), { columns }));
    },
    'an endless inspection': (connection) => connection.inspect([counting()], columns),
    'a statement that goes on to fail': (connection) =>
      connection.query(`INSERT INTO t SELECT -n FROM (${counting(300_000)}) UNION ALL SELECT 1`),
  };
  test.each(Object.keys(endless))('during %s', async (name) => {
    const { path, db } = file();
    const connection = await connect(path, 'write');
    await connection.query('INSERT INTO t VALUES (2)');
    const outcome = endless[name](connection).catch((error) => error);
    const closing = sleep(name.includes('endless') ? 50 : 0).then(() => connection.close());
    expect(await outcome).toMatchObject({ code: 'aborted' });
    await closing;
    db.exec('BEGIN EXCLUSIVE');
    expect(db.prepare('SELECT n FROM t').pluck().all()).toEqual([1]);
    await expect(connection.query('SELECT 1')).rejects.toMatchObject({ code: 'aborted' });
  });

  test.each([true, false])('between two batches, which must not pass for the end (thread: %s)', async (thread) => {
    const connection = await connect(file().path, 'write', thread);
    const batches = connection.read(counting(), { columns });
    await batches.next();
    await connection.close();
    await expect(batches.next()).rejects.toMatchObject({ code: 'aborted' });
  });
});

describe('inspecting a large table', () => {
  const large = `CREATE TABLE t (n INT, d DATE); INSERT INTO t SELECT n, '2024-02-29' FROM (${counting(120_000)});`;
  const kinds = async (connection) => {
    const table = await connection.describeTable({ name: 't' });
    return (await connection.inspect(['SELECT * FROM "t"'], table.columns)).map(({ type }) => type.kind);
  };

  test.each([1, 60_000, 60_001, 120_000])('finds a stray value in row %i', async (row) => {
    const { path } = file(`${large} UPDATE t SET n = 0.5, d = '2024-02-29T07:08:09' WHERE n = ${row}`);
    expect(await kinds(await connect(path, 'read'))).toEqual(['mixed', 'text']);
  });

  test('sees its own snapshot in WAL mode', async () => {
    const { path, db } = file(`PRAGMA journal_mode = WAL; ${large} UPDATE t SET n = 0.5 WHERE n = 120000`);
    const connection = await connect(path, 'read');
    db.exec('DELETE FROM t WHERE n = 0.5');
    expect(await kinds(connection)).toEqual(['mixed', 'date']);
  });

  test('stays with its own file when another takes its name', async () => {
    const { path, db } = file(large);
    copyFileSync(path, `${path}.new`);
    db.exec('UPDATE t SET n = 0.5 WHERE n = 120000');
    const connection = await connect(path, 'read');
    renameSync(`${path}.new`, path);
    expect(await kinds(connection)).toEqual(['mixed', 'date']);
  });
});

test('a copy works without threads', async () => {
  const [source, target] = [file(), file('')];
  const [reader, writer] = [source, target].map(({ path }) => sqlite({ path, thread: false }));
  await from(reader.source({ table: 't' })).to(writer.sink());
  expect(target.db.prepare('SELECT n FROM t').pluck().all()).toEqual([1]);
});

describe('a host process of the built package', () => {
  const cwd = fileURLToPath(new URL('../../../..', import.meta.url));
  const IMPORT = "import { from, sqlite } from 'rowferry';";
  const REQUIRE = "const { from, sqlite } = require('rowferry');";
  const PRINT = "from(sqlite(process.env.FILE).source({ table: 't' })).collect().then(console.log)";

  function host(args, env = {}) {
    const { status, stdout, stderr } = spawnSync(process.execPath, args, {
      cwd,
      env: { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined, FILE: file().path, ...env },
      encoding: 'utf8',
      timeout: 60_000,
      killSignal: 'SIGKILL',
    });
    return { status, stdout, stderr };
  }

  test.each([
    ['as a module', ['--input-type=module', '-e', IMPORT + PRINT]],
    ['as CommonJS', ['-e', REQUIRE + PRINT]],
    ['with a loader and V8 flags', ['--import=tsx', '--max-old-space-size=300', '-e', REQUIRE + PRINT]],
    ['with NODE_OPTIONS', ['-e', IMPORT + PRINT], { NODE_OPTIONS: '--input-type=module --max-old-space-size=300' }],
  ])('reads and ends by itself, %s', (_, args, env) => {
    expect(host(args, env)).toEqual({ status: 0, stdout: '[ { n: 1n } ]\n', stderr: '' });
  });

  test('ends by itself with a read left half done', () => {
    const script = `from(sqlite(process.env.FILE).source({ query: '${counting(1e6)}' }))[Symbol.asyncIterator]().next().then(({ value }) => console.log(value))`;
    expect(host(['-e', REQUIRE + script])).toEqual({ status: 0, stdout: '{ n: 1n }\n', stderr: '' });
  });

  test('can exit while SQLite is about to fail', () => {
    const script = `new (require('better-sqlite3'))(process.env.FILE).exec('BEGIN EXCLUSIVE'); ${PRINT}; setTimeout(() => process.exit(7), 600)`;
    expect(host(['-e', `${REQUIRE} globalThis.holder = ${script}`])).toEqual({ status: 7, stdout: '', stderr: '' });
  });

  test('is told of thread: false if it may not start threads', () => {
    const permission = process.allowedNodeEnvironmentFlags.has('--permission')
      ? 'permission'
      : 'experimental-permission';
    const { stderr } = host([`--${permission}`, '--allow-fs-read=*', '-e', REQUIRE + PRINT]);
    expect(stderr).toContain('use sqlite({ path, thread: false })');
  });
});
