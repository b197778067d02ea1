import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../../packages/connector-mysql/src/connection/connect.js';
import { resolveSettings } from '../../packages/connector-mysql/src/options/settings.js';
import { hasProgram, startMariadb } from '../servers/index.js';
import { makeCertificates } from './certificates.js';

const PASSWORD = 'SECRET/?#@:%é';

async function open(input) {
  return (await connect(resolveSettings(input))).promise();
}

async function status(input, name) {
  const connection = await open(input);
  try {
    return (await connection.query(`SHOW STATUS LIKE '${name}'`))[0][0].Value;
  } finally {
    await connection.end();
  }
}

/** What the server says of the session, or else the error. */
async function outcome(input) {
  try {
    return (await status(input, 'Ssl_cipher')) ? 'encrypted' : 'plain';
  } catch (error) {
    expect(inspect(error, { depth: null })).not.toContain('SECRET');
    expect(error.message).not.toContain('\n');
    return `${error.code}: ${error.message}`;
  }
}

describe.runIf(hasProgram('mariadbd'))('MariaDB', () => {
  // The certificate of `byAddress` names only 127.0.0.1, and that of `byName` only localhost.
  const certificates = {};
  const servers = {};

  function url(server, user, parameters = '') {
    const query = parameters
      .replace(/\w+\.(crt|key)/g, (file) => join(certificates[server], file))
      .replace('SOCKET', servers[server].socket);
    return `mysql://${user}:${encodeURIComponent(PASSWORD)}@127.0.0.1:${servers[server].port}/shop?${query}`;
  }

  beforeAll(async () => {
    certificates.byAddress = makeCertificates('IP:127.0.0.1');
    certificates.byName = makeCertificates('DNS:localhost');
    const start = async (name) => {
      const folder = certificates[name];
      const settings = folder && {
        ssl_ca: join(folder, 'ca.crt'),
        ssl_cert: join(folder, 'server.crt'),
        ssl_key: join(folder, 'server.key'),
      };
      servers[name] = await startMariadb({ settings });
      const admin = await open(servers[name].url);
      await admin.query('CREATE DATABASE shop');
      const users = {
        ann: '',
        tls_only: 'REQUIRE SSL',
        client: 'REQUIRE X509',
        limited: 'WITH MAX_USER_CONNECTIONS 1',
      };
      for (const [user, rule] of Object.entries(users)) {
        await admin.query(`GRANT ALL ON shop.* TO ${user} IDENTIFIED BY '${PASSWORD}' ${rule}`);
      }
      await admin.end();
    };
    await Promise.all(['byAddress', 'byName', 'plain'].map(start));
  });
  afterAll(async () => {
    await Promise.all(Object.values(servers).map((server) => server.stop()));
    for (const folder of Object.values(certificates)) rmSync(folder, { recursive: true });
  });

  test.each([
    ['plain', 'ann', '', /^plain/],
    ['plain', 'ann', 'ssl-mode=REQUIRED', /^connect: .*does not offer TLS/],
    ['plain', 'ann', 'password=SECRET2', /^connect: .*mysql:\/\/ann@127.*Access denied/],
    ['plain', 'ann', 'database=nowhere', /^connect: .*'nowhere'/],
    ['byAddress', 'ann', '', /^encrypted/],
    ['byAddress', 'ann', 'ssl-mode=DISABLED', /^plain/],
    ['byAddress', 'tls_only', 'useSSL=false', /^connect: .*requires TLS/],
    ['byAddress', 'tls_only', 'ssl-mode=REQUIRED&ssl-ca=stranger.crt', /^encrypted/],
    ['byAddress', 'ann', 'ssl-ca=stranger.crt', /^connect: .*TLS failed/],
    ['byAddress', 'ann', 'ssl-ca=missing.crt', /^connect: .*ssl-ca cannot be read/],
    ['byAddress', 'ann', 'ssl-mode=VERIFY_IDENTITY', /^connect: .*TLS failed/],
    ['byAddress', 'ann', 'ssl-mode=VERIFY_IDENTITY&ssl-ca=ca.crt', /^encrypted/],
    [
      'byAddress',
      'ann',
      'ssl-mode=VERIFY_IDENTITY&ssl-ca=ca.crt&socket=SOCKET&host=localhost',
      /^connect: .*not match/,
    ],
    ['byName', 'ann', 'ssl-mode=VERIFY_CA&ssl-ca=ca.crt', /^encrypted/],
    ['byName', 'ann', 'ssl-mode=VERIFY_IDENTITY&ssl-ca=ca.crt', /^connect: .*not match/],
    ['byName', 'ann', 'ssl-mode=VERIFY_IDENTITY&ssl-ca=ca.crt&socket=SOCKET&host=localhost', /^encrypted/],
    ['byAddress', 'client', 'ssl-cert=client.crt&ssl-key=client.key', /^encrypted/],
    ['byAddress', 'client', 'ssl-cert=client.crt&ssl-key=server.key', /^connect: .*files cannot be used/],
    ['byAddress', 'client', 'ssl-cert=stranger.crt&ssl-key=stranger.key', /^connect: .*TLS failed/],
    ['byAddress', 'client', '', /^connect: .*Access denied/],
    ['byAddress', 'ann', 'socket=SOCKET', /^plain/],
    ['byAddress', 'ann', 'socket=SOCKET&ssl-mode=REQUIRED', /^encrypted/],
  ])('on the server %s, %s with "%s" gives %s', async (server, user, parameters, expected) => {
    expect(await outcome(url(server, user, parameters))).toMatch(expected);
  });

  test('finding that there is no TLS costs no second connection', async () => {
    const before = Number(await status(url('plain', 'ann'), 'Connections'));
    expect(Number(await status(url('plain', 'ann'), 'Connections'))).toBe(before + 1);
  });

  test('a jdbc: URL logs in with MYSQL_PWD', async () => {
    vi.stubEnv('MYSQL_PWD', PASSWORD);
    onTestFinished(() => vi.unstubAllEnvs());
    expect(await outcome(`jdbc:mariadb://127.0.0.1:${servers.byName.port}/shop?user=ann&sslMode=trust`)).toBe(
      'encrypted',
    );
  });

  test("a user's connection limit is worth a retry", async () => {
    const first = await open(url('plain', 'limited'));
    expect(await outcome(url('plain', 'limited'))).toMatch(/^transient: .*max_user_connections/);
    await first.end();
  });

  test('the session is utf8mb4, takes one statement at a time, and loads streams but never paths', async () => {
    const connection = await open(url('byAddress', 'ann', 'charset=latin1&allowMultiQueries=true'));
    expect((await connection.query('SELECT @@character_set_client AS name'))[0]).toEqual([{ name: 'utf8mb4' }]);
    await expect(connection.query('SELECT 1; SELECT 2')).rejects.toMatchObject({ code: 'ER_PARSE_ERROR' });

    await connection.query('CREATE TEMPORARY TABLE notes (note TEXT)');
    const sql = `LOAD DATA LOCAL INFILE '${join(certificates.byAddress, 'ca.crt')}' INTO TABLE notes`;
    await expect(connection.query(sql)).rejects.toThrow('streamFactory');
    await connection.query({ sql, infileStreamFactory: () => Readable.from([Buffer.from('a\n')]) });
    expect((await connection.query('SELECT * FROM notes'))[0]).toEqual([{ note: 'a' }]);
    expect((await connection.query('UPDATE notes SET note = note'))[0].affectedRows).toBe(1);
    await connection.end();
  });

  test('the timeout and the signal have no hold on an open connection, and losing it crashes nothing', async () => {
    const controller = new AbortController();
    const settings = resolveSettings(url('byAddress', 'ann', 'connect_timeout=1'));
    const connection = await connect(settings, controller.signal);
    controller.abort();
    await connection.promise().query('DO SLEEP(1.1)');
    const admin = await open(servers.byAddress.url);
    await admin.query(`KILL ${connection.threadId}`);
    await admin.end();
    await expect.poll(() => connection.state).not.toBe('authenticated');
    await expect(connection.promise().query('SELECT 1')).rejects.toMatchObject({ fatal: true });
  });
});
