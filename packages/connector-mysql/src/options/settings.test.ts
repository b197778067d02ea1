import { inspect } from 'node:util';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { resolveSettings } from './settings.js';

beforeEach(() => {
  for (const name of Object.keys(process.env)) if (name.startsWith('MYSQL_')) vi.stubEnv(name, undefined);
});
afterEach(() => vi.unstubAllEnvs());

test('a plain URL gets the defaults', () => {
  expect(resolveSettings('mariadb://me:pw@db.example/shop')).toMatchObject({
    id: 'mysql://db.example:3306/shop',
    label: 'mysql://me@db.example:3306/shop',
    bulk: true,
    tls: { mode: 'PREFERRED' },
    allowPublicKeyRetrieval: false,
    enableCleartextPlugin: false,
    connectTimeoutMs: 5000,
  });
});

test.each([
  ['mysql://me@localhost/d?socket=/run/my.sock', { socket: '/run/my.sock', id: 'mysql://[/run/my.sock]/d' }],
  ['mysql://me@%2Frun%2Fmy.sock/d', { socket: '/run/my.sock', host: 'localhost' }],
  [
    { url: 'mysql://me@localhost/d?socket=/run/my.sock', host: 'h' },
    { socket: undefined, host: 'h' },
  ],
  [{ url: 'mysql://me@h:1/d', port: 2, user: undefined }, { label: 'mysql://me@h:2/d' }],
  ['mysql://h/d?bulk=false&connect-timeout=2', { bulk: false, connectTimeoutMs: 2000 }],
  [
    'jdbc:mysql://h/d?user=me&connectTimeout=250&serverTimezone=UTC&allowPublicKeyRetrieval=true',
    { user: 'me', connectTimeoutMs: 250, allowPublicKeyRetrieval: true },
  ],
])('reads %j', (input, expected) => {
  expect(resolveSettings(input)).toMatchObject(expected);
});

test.each([
  ['mysql://h/d?ssl-mode=required', 'REQUIRED'],
  ['mysql://h/d?ssl-ca=ca.pem', 'VERIFY_CA'],
  ['mysql://h/d?ssl-ca=ca.pem&ssl_mode=REQUIRED', 'REQUIRED'],
  ['mysql://h/d?ssl=true', 'REQUIRED'],
  ['mysql://h/d?sslaccept=strict', 'VERIFY_IDENTITY'],
  ['mariadb://h/d?ssl-verify-server-cert=1', 'VERIFY_IDENTITY'],
  ['jdbc:mysql://h/d?sslMode=VERIFY_IDENTITY&useSSL=false', 'VERIFY_IDENTITY'],
  ['jdbc:mysql://h/d?useSSL=false', 'DISABLED'],
  ['jdbc:mysql://h/d?useSSL=true', 'PREFERRED'],
  ['jdbc:mysql://h/d?useSSL=true&requireSSL=true', 'REQUIRED'],
  ['jdbc:mysql://h/d?useSSL=true&verifyServerCertificate=true&sslCa=ca.pem', 'VERIFY_CA'],
  ['jdbc:mariadb://h/d?useSsl=true', 'VERIFY_IDENTITY'],
  ['jdbc:mariadb://h/d?sslMode=trust', 'REQUIRED'],
  ['jdbc:mariadb://h/d?sslMode=verify-full', 'VERIFY_IDENTITY'],
])('%s means %s', (url, mode) => {
  expect(resolveSettings(url).tls.mode).toBe(mode);
});

test('the variables of the mysql client fill the gaps', () => {
  vi.stubEnv('MYSQL_PWD', 'pw');
  vi.stubEnv('MYSQL_TCP_PORT', '7');
  vi.stubEnv('MYSQL_UNIX_PORT', '/run/my.sock');
  expect(resolveSettings('mysql://me@/d').socket).toBe('/run/my.sock');
  expect(resolveSettings('mysql://me@h/d').label).toBe('mysql://me@h:7/d');
  expect(resolveSettings('mysql://me@h/d').secrets().password).toBe('pw');
  expect(resolveSettings('mysql://me:own@h/d').secrets().password).toBe('own');
  vi.stubEnv('MYSQL_HOST', 'env');
  expect(resolveSettings('mysql://me@/d').label).toBe('mysql://me@env:7/d');
});

test.each([
  [undefined, 'needs options or a URL'],
  [{ url: undefined }, 'needs options or a URL'],
  [{ hots: 'h' }, 'unknown option hots'],
  ['mysql://me:SECRET@h/d?ssl-mod=REQUIRED', 'unknown option ssl-mod'],
  ['mysql://me:SECRET@h/d?ssl-mode=on', 'ssl-mode: '],
  ['mysql://me:SECRET@h/d?ssl-mode=VERIFY_CA', 'needs ssl-ca'],
  ['postgres://me:SECRET@h/d', 'expected mysql://'],
  [{ host: 'me:SECRET@h' }, 'host: '],
])('refuses %j', (input, message) => {
  expect(() => resolveSettings(input)).toThrow(
    expect.objectContaining({ code: 'usage', message: expect.stringContaining(message) }),
  );
  expect(() => resolveSettings(input)).not.toThrow('SECRET');
});

test('printing the settings shows no password', () => {
  const settings = resolveSettings('jdbc:mysql://h/d?user=me&password=SECRET');
  expect(settings.secrets().password).toBe('SECRET');
  expect(inspect(settings, { showHidden: true, depth: null }) + JSON.stringify(settings)).not.toContain('SECRET');
});
