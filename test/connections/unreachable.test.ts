import dns from 'node:dns';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect as connectMysql } from '../../packages/connector-mysql/src/connection/connect.js';
import { resolveSettings as mysqlSettings } from '../../packages/connector-mysql/src/options/settings.js';
import { connect as connectPostgres } from '../../packages/connector-postgres/src/connection/connect.js';
import { resolveSettings as postgresSettings } from '../../packages/connector-postgres/src/options/settings.js';

async function listen(onConnection) {
  const open = new Set();
  const server = createServer((socket) => {
    open.add(socket);
    socket.on('close', () => open.delete(socket)).on('error', () => {});
    onConnection(socket.resume());
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    for (const socket of open) socket.destroy();
    server.close();
  });
  return { server, open, port: server.address().port };
}

function postgresRefusal(state, message) {
  const fields = Buffer.from(`SFATAL\0C${state}\0M${message}\0\0`);
  const packet = Buffer.concat([Buffer.from([0x45, 0, 0, 0, fields.length + 4]), fields]);
  const sslRequestBytes = 8;
  return (socket) => socket.once('data', (data) => socket.end(data.length === sslRequestBytes ? 'N' : packet));
}

function mysqlRefusal(errno, message) {
  const header = Buffer.from([message.length + 3, 0, 0, 0, 0xff, errno & 0xff, errno >> 8]);
  return (socket) => socket.end(Buffer.concat([header, Buffer.from(message)]));
}

describe.each([
  {
    scheme: 'postgres',
    connect: (options, signal) => connectPostgres(postgresSettings(options), signal),
    busy: postgresRefusal('53300', 'sorry, too many clients already'),
    notReady: postgresRefusal('57P03', 'the database system is starting up'),
  },
  {
    scheme: 'mysql',
    connect: (options, signal) => connectMysql(mysqlSettings(options), signal),
    busy: mysqlRefusal(1040, 'Too many connections'),
    notReady: mysqlRefusal(1053, 'Server shutdown in progress'),
  },
])('$scheme', ({ scheme, connect, busy, notReady }) => {
  async function failure(options, signal) {
    const url = `${scheme}://me:SECRET@127.0.0.1/shop`;
    const error = await connect({ url, ...options }, signal).catch((thrown) => thrown);
    expect(error.message).toMatch(new RegExp(`^[^\\n]* ${scheme}://me@\\S+/shop[^\\n]*\\.$`));
    expect(inspect(error, { depth: null, showHidden: true })).not.toContain('SECRET');
    return `${error.code}: ${error.message}`;
  }

  test('a closed port is refused', async () => {
    const { server, port } = await listen(() => {});
    await once(server.close(), 'close');
    expect(await failure({ port })).toMatch(/^connect: .*refused/);
  });

  test('an unknown host is named', async () => {
    const notFound = Object.assign(new Error('getaddrinfo ENOTFOUND'), { code: 'ENOTFOUND' });
    const lookup = vi.spyOn(dns, 'lookup').mockImplementation((_host, _options, done) => done(notFound));
    onTestFinished(() => lookup.mockRestore());
    expect(await failure({ host: 'db.invalid' })).toMatch(/^connect: .*db\.invalid.*not found/);
    expect(lookup).toHaveBeenCalledOnce();
  });

  test('a missing socket is named', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'rowferry-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    expect(await failure({ socket: join(folder, 'gone') })).toMatch(/^connect: .*gone.*no socket/);
  });

  test('a server that never answers runs into the timeout, and is hung up on', async () => {
    const { port, open } = await listen(() => {});
    expect(await failure({ port, connectTimeoutMs: 200 })).toMatch(/^connect: .*no answer within 0.2 s/);
    await expect.poll(() => open.size).toBe(0);
  });

  test('the signal ends the wait, and one that has fired opens nothing', async () => {
    const controller = new AbortController();
    const onConnection = vi.fn(() => controller.abort());
    const { port, open } = await listen(onConnection);
    expect(await failure({ port, connectTimeoutMs: 0 }, controller.signal)).toMatch(/^aborted: /);
    expect(await failure({ port }, controller.signal)).toMatch(/^aborted: /);
    await expect.poll(() => open.size).toBe(0);
    expect(onConnection).toHaveBeenCalledOnce();
  });

  test('another kind of server is not retried', async () => {
    const { port } = await listen((socket) => socket.write('SSH-2.0-OpenSSH_9.2\r\n'));
    expect(await failure({ port })).toMatch(/^connect: .*(PostgreSQL server listens|not MySQL)/);
  });

  test.each([
    ['closes', (socket) => socket.end(), /closed the connection/],
    ['resets', (socket) => socket.resetAndDestroy(), /closed the connection/],
    ['is full', busy, /too many/i],
    ['is starting or stopping', notReady, /starting up|shutdown/],
  ])('a server that %s is worth a retry', async (_, behaviour, reason) => {
    const result = await failure({ port: (await listen(behaviour)).port });
    expect(result).toMatch(/^transient: /);
    expect(result).toMatch(reason);
  });
});
