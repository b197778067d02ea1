import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { spawnCli } from '../support/cli.js';
import { createDatabase, kinds } from '../support/databases.js';

let target;
beforeAll(async () => {
  target = await createDatabase('sqlite');
});

async function failure(from, to, ...flags) {
  const start = performance.now();
  const child = spawnCli(['copy', from, to, '--json', ...flags]);
  const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'exit')]);
  const { ok, error } = JSON.parse(stdout);
  expect(stderr).toMatch(/^error: [^\n]+\n$/);
  expect({ status, ok }).toEqual({ status: 1, ok: false });
  expect(performance.now() - start).toBeLessThan(15_000);
  const passwords = [from, to].map((url) => URL.parse(url)?.password).filter(Boolean);
  for (const password of passwords) expect(stdout + stderr).not.toContain(password);
  expect(await target.tables()).toEqual([]);
  return `${error.code}: ${error.message}`;
}

describe.each(kinds)('from %s', (kind) => {
  let source;
  beforeAll(async () => {
    source = await createDatabase(kind);
    await source.exec('CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)');
  });

  test.each([
    '--table nope',
    '--table t --columns id,nope',
    '--table t --partition-by nope',
    '--table t --cast nope=text',
    '--table t --key nope',
    '--table t --where nope=1',
  ])('a wrong name is given back: %s', async (flags) => {
    expect(await failure(source.url, target.url, ...flags.split(' '))).toContain('nope');
  });

  test.skipIf(kind === 'sqlite')('a wrong password or database is refused, at either end', async () => {
    const other = await createDatabase(kind);
    const changed = (parts) => Object.assign(new URL(other.url), parts).href;
    const wrongPassword = changed({ password: 'SECRET' });
    expect(await failure(wrongPassword, target.url, '--table', 't')).toMatch(/^connect: .*password/);
    expect(await failure(source.url, wrongPassword, '--table', 't')).toMatch(/^connect: .*password/);
    expect(await failure(changed({ pathname: '/nope' }), target.url, '--table', 't')).toContain('nope');
  });
});

describe.each(['postgres', 'mysql'])('a %s server', (scheme) => {
  async function listen() {
    const server = createServer((socket) => socket.resume().on('error', () => {})).listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => void server.close());
    return { server, url: `${scheme}://ann:SECRET@127.0.0.1:${server.address().port}/shop` };
  }

  test('that is not running is named', async () => {
    const { server, url } = await listen();
    await once(server.close(), 'close');
    expect(await failure(url, target.url, '--table', 't')).toMatch(/^connect: .*127\.0\.0\.1.*refused/);
  });

  test('that never answers is given up on', async () => {
    expect(await failure((await listen()).url, target.url, '--table', 't')).toMatch(/^connect: .*127\.0\.0\.1/);
  });
});

test('a missing source file is not created, and neither is its target', async () => {
  const [missing, copy] = [`${target.path}.missing.db`, `${target.path}.copy.db`];
  expect(await failure(missing, copy, '--table', 't')).toContain('missing.db');
  expect([missing, copy].filter(existsSync)).toEqual([]);
});
