import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { createDatabase, has } from '../support/databases.js';
import { hasProgram, startMariadb, startPgbouncer, startPostgres } from './index.js';

async function show(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query({ text: sql, rowMode: 'array' })).rows[0][0];
  } finally {
    await client.end();
  }
}

test.runIf(hasProgram('postgres'))(
  'a server takes settings and files, wants its password, and leaves nothing',
  async () => {
    const server = await startPostgres({
      files: { 'note.txt': 'hello' },
      settings: (folder) => ({ 'test.note': `${folder}/note.txt` }),
    });
    expect(await show(server.url, "SELECT pg_read_file(current_setting('test.note'))")).toBe('hello');
    await expect(show(server.url.replace('@', 'x@'), 'SELECT 1')).rejects.toThrow('password authentication failed');
    await server.stop();
    expect(existsSync(server.socket)).toBe(false);
  },
);

test.runIf(hasProgram('mariadbd'))('a server that cannot start reports its log', async () => {
  await expect(startMariadb({ settings: { no_such_setting: 1 } })).rejects.toThrow('no-such-setting');
});

test.runIf(hasProgram('postgres'))('a server goes when its owner is killed', async () => {
  const script = `
    const { startPostgres } = await import(${JSON.stringify(new URL('index.ts', import.meta.url))});
    console.log((await startPostgres()).socket);
    process.kill(process.pid, 'SIGKILL');`;
  const owner = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', script]);
  const folder = String(await once(owner.stdout, 'data')).trim();
  expect(folder).toContain('rowferry-postgres-');
  await expect.poll(() => existsSync(folder), { timeout: 20_000 }).toBe(false);
});

test.runIf(has('postgres') && hasProgram('pgbouncer'))('PgBouncer leads to the database behind it', async () => {
  const database = await createDatabase('postgres');
  const pooler = await startPgbouncer(database.url);
  onTestFinished(pooler.stop);
  expect(new URL(pooler.url).port).toBe(String(pooler.port));
  expect(await show(pooler.url, 'SELECT current_database()')).toBe(database.name);
});
