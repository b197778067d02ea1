import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../../packages/connector-postgres/src/connection/connect.js';
import { resolveSettings } from '../../packages/connector-postgres/src/options/settings.js';
import { hasProgram, startPgbouncer, startPostgres } from '../servers/index.js';
import { makeCertificates } from './certificates.js';

const PASSWORD = 'SECRET/?#@:%é';

async function ask(input, sql) {
  const client = await connect(resolveSettings(input));
  try {
    return (await client.query({ text: sql, rowMode: 'array' })).rows?.[0]?.[0];
  } finally {
    await client.end();
  }
}

/** What the server says of the session, or else the error. */
async function outcome(input) {
  try {
    return (await ask(input, 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()')) ? 'encrypted' : 'plain';
  } catch (error) {
    expect(inspect(error, { depth: null })).not.toContain('SECRET');
    expect(error.message).not.toContain('\n');
    return `${error.code}: ${error.message}`;
  }
}

describe.runIf(hasProgram('postgres'))('PostgreSQL', () => {
  let certificates: string;
  let home: string;
  const servers = {};

  function url(user, parameters = '', { host = '127.0.0.1', port = servers.tls.port } = {}) {
    const query = parameters.replace(/\w+\.(crt|key)/g, (file) => join(certificates, file));
    return `postgres://${user}:${encodeURIComponent(PASSWORD)}@${host}:${port}/postgres?${query}`;
  }

  beforeAll(async () => {
    certificates = makeCertificates('IP:127.0.0.1');
    const names = ['ca.crt', 'server.crt', 'server.key'];
    [servers.tls, servers.plain] = await Promise.all([
      startPostgres({
        files: Object.fromEntries(names.map((name) => [name, readFileSync(join(certificates, name))])),
        settings: (folder) => ({
          ssl: 'on',
          ssl_ca_file: join(folder, 'ca.crt'),
          ssl_cert_file: join(folder, 'server.crt'),
          ssl_key_file: join(folder, 'server.key'),
        }),
        hba: [
          'hostssl all client 127.0.0.1/32 cert',
          'hostssl all tls_only 127.0.0.1/32 scram-sha-256',
          'hostnossl all plain_only 127.0.0.1/32 scram-sha-256',
          'host all trusted 127.0.0.1/32 trust',
          'host all cleartext 127.0.0.1/32 password',
          'host all rowferry,ann,limited 127.0.0.1/32 scram-sha-256',
        ],
      }),
      startPostgres(),
    ]);
    const users = ['ann', 'client', 'tls_only', 'plain_only', 'trusted', 'cleartext', 'limited CONNECTION LIMIT 0'];
    const sql = users.map((user) => `CREATE USER ${user} PASSWORD '${PASSWORD}'`).join(';');
    for (const server of Object.values(servers)) await ask({ url: server.url, sslMode: 'disable' }, sql);
  });
  afterAll(async () => {
    await Promise.all(Object.values(servers).map((server) => server.stop()));
    rmSync(certificates, { recursive: true });
  });
  beforeEach(() => {
    for (const name of Object.keys(process.env)) if (name.startsWith('PG')) vi.stubEnv(name, undefined);
    home = mkdtempSync(join(certificates, 'home-'));
    vi.stubEnv('HOME', home);
  });
  afterEach(() => vi.unstubAllEnvs());

  test.each([
    ['ann', '', /^encrypted/],
    ['ann', 'sslmode=disable', /^plain/],
    ['ann', 'sslmode=allow', /^plain/],
    ['tls_only', 'sslmode=allow', /^encrypted/],
    ['tls_only', 'sslmode=disable', /^connect: .*pg_hba/],
    ['plain_only', 'sslmode=prefer', /^plain/],
    ['plain_only', 'sslmode=require', /^connect: .*pg_hba/],
    ['ann', 'sslmode=prefer&sslrootcert=stranger.crt', /^plain/],
    ['tls_only', 'sslmode=prefer&sslrootcert=stranger.crt', /^connect: .*TLS failed/],
    ['ann', 'sslmode=require', /^encrypted/],
    ['ann', 'sslmode=require&sslrootcert=ca.crt', /^encrypted/],
    ['ann', 'sslmode=require&sslrootcert=stranger.crt', /^connect: .*TLS failed/],
    ['ann', 'sslmode=require&sslrootcert=missing.crt', /^connect: .*sslrootcert cannot be read/],
    ['ann', 'sslmode=verify-ca', /^connect: .*needs a root certificate/],
    ['ann', 'sslmode=verify-ca&sslrootcert=stranger.crt', /^connect: .*TLS failed/],
    ['ann', 'sslmode=verify-ca&sslrootcert=ca.crt&host=localhost&hostaddr=127.0.0.1', /^encrypted/],
    ['ann', 'sslmode=verify-full&sslrootcert=ca.crt&host=localhost&hostaddr=127.0.0.1', /^connect: .*not match/],
    ['ann', 'sslmode=verify-full&sslrootcert=ca.crt', /^encrypted/],
    ['ann', 'sslrootcert=system', /^connect: .*TLS failed/],
    ['client', 'sslcert=client.crt&sslkey=client.key', /^encrypted/],
    ['client', 'sslcert=client.crt&sslkey=locked.key&sslpassword=unlock', /^encrypted/],
    ['client', 'sslcert=client.crt&sslkey=locked.key&sslpassword=SECRET', /^connect: .*sslpassword/],
    ['client', 'sslcert=client.crt', /^connect: .*has no key/],
    ['client', 'sslcert=stranger.crt&sslkey=stranger.key&sslmode=require', /^connect: .*TLS failed/],
    ['client', '', /^connect: .*client certificate/],
    ['ann', 'channel_binding=require', /^encrypted/],
    ['ann', 'channel_binding=require&sslmode=disable', /^connect: .*channel_binding/],
    ['trusted', 'channel_binding=require', /^connect: .*channel_binding/],
    ['cleartext', 'channel_binding=require', /^connect: .*channel_binding/],
    ['ann', 'password=SECRET2', /^connect: .*postgres:\/\/ann@127.*password authentication failed/],
    ['ann', 'dbname=nowhere', /^connect: .*"nowhere" does not exist/],
    ['limited', '', /^transient: .*too many connections/],
  ])('with TLS on the server, %s with "%s" gives %s', async (user, parameters, expected) => {
    expect(await outcome(url(user, parameters))).toMatch(expected);
  });

  test.each([
    ['', /^plain/],
    ['sslmode=require', /^connect: .*does not offer TLS/],
    ['password=SECRET2', /^connect: .*password authentication failed/],
  ])('with no TLS on the server, "%s" gives %s', async (parameters, expected) => {
    expect(await outcome(url('ann', parameters, { port: servers.plain.port }))).toMatch(expected);
  });

  test('require verifies against ~/.postgresql/root.crt once it is there', async () => {
    mkdirSync(join(home, '.postgresql'));
    copyFileSync(join(certificates, 'stranger.crt'), join(home, '.postgresql/root.crt'));
    expect(await outcome(url('ann', 'sslmode=require'))).toMatch(/^connect: .*TLS failed/);
    copyFileSync(join(certificates, 'ca.crt'), join(home, '.postgresql/root.crt'));
    expect(await outcome(url('ann', 'sslmode=require'))).toBe('encrypted');
  });

  test('a Unix socket works in any sslmode', async () => {
    const socketUrl = url('ann', 'sslmode=verify-full', { host: encodeURIComponent(servers.tls.socket) });
    expect(await ask(socketUrl, 'SELECT inet_client_addr() IS NULL')).toBe(true);
  });

  test('a jdbc: URL logs in, with the name of the application', async () => {
    const query = `user=ann&password=${encodeURIComponent(PASSWORD)}&ssl=true&sslrootcert=${certificates}/ca.crt`;
    const jdbc = `jdbc:postgresql://127.0.0.1:${servers.tls.port}/postgres?${query}`;
    expect(await ask(jdbc, 'SHOW application_name')).toBe('rowferry');
  });

  test('the PG* variables alone are enough, and cannot change the encoding', async () => {
    const variables = {
      PGHOST: '127.0.0.1',
      PGPORT: String(servers.tls.port),
      PGUSER: 'ann',
      PGPASSWORD: PASSWORD,
      PGDATABASE: 'postgres',
      PGSSLMODE: 'disable',
      PGCLIENTENCODING: 'LATIN1',
      PGOPTIONS: '-c work_mem=7MB -c client_encoding=LATIN1',
    };
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
    expect(await outcome(undefined)).toBe('plain');
    expect(await ask(undefined, "SELECT current_setting('work_mem') || chr(233)")).toBe('7MBé');
  });

  test('~/.pgpass gives the first password that matches, if the file is private', async () => {
    const bare = `postgres://ann@127.0.0.1:${servers.tls.port}/postgres`;
    expect(await outcome(bare)).toMatch(/^connect: .*none was given.*PGPASSWORD/);
    const file = join(home, '.pgpass');
    const lines = ['*:*:*:bob:wrong', `127.0.0.1:*:postgres:ann:${PASSWORD.replace(':', '\\:')}`, '*:*:*:*:wrong'];
    writeFileSync(file, lines.join('\n'), { mode: 0o600 });
    expect(await outcome(bare)).toBe('encrypted');
    chmodSync(file, 0o644);
    expect(await outcome(bare)).toMatch(/^connect: .*chmod 600/);
  });

  test('the timeout and the signal have no hold on an open connection, and losing it crashes nothing', async () => {
    const controller = new AbortController();
    const client = await connect(resolveSettings(url('ann', 'connect_timeout=1')), controller.signal);
    controller.abort();
    const { rows } = await client.query('SELECT pg_backend_pid() AS pid, pg_sleep(1.1)');
    const ended = new Promise((resolve) => client.once('end', resolve));
    await ask(servers.tls.url, `SELECT pg_terminate_backend(${rows[0].pid})`);
    await ended;
    await expect(client.query('SELECT 1')).rejects.toThrow('not queryable');
  });

  test.runIf(hasProgram('pgbouncer'))('PgBouncer takes the login, and its limit is worth a retry', async () => {
    const pooler = await startPgbouncer(servers.plain.url, { settings: { max_client_conn: 1 } });
    onTestFinished(pooler.stop);
    const settings = resolveSettings(`${pooler.url}?currentSchema=a&TimeZone=UTC&row_security=on`);
    const client = await connect(settings);
    expect((await client.query('SELECT 1 AS one')).rows).toEqual([{ one: 1 }]);
    expect(await outcome(pooler.url)).toMatch(/^transient: .*max_client_conn/);
    await client.end();
  });
});
