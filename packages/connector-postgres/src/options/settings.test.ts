import { inspect } from 'node:util';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { resolveSettings } from './settings.js';

beforeEach(() => {
  for (const name of Object.keys(process.env)) if (name.startsWith('PG')) vi.stubEnv(name, undefined);
});
afterEach(() => vi.unstubAllEnvs());

test('a plain URL gets the defaults', () => {
  expect(resolveSettings('postgres://me:pw@db.example/shop')).toMatchObject({
    id: 'postgres://db.example:5432/shop',
    label: 'postgres://me@db.example:5432/shop',
    bulk: true,
    rowSecurity: false,
    searchPath: undefined,
    tls: { mode: 'prefer' },
    connectTimeoutMs: 5000,
    applicationName: 'rowferry',
  });
});

test.each([
  ['postgresql://me@h', { database: 'me' }],
  ['postgres://me@%2Frun%2Fpg/d', { host: '/run/pg', label: 'postgres://me@[/run/pg]:5432/d' }],
  ['postgres://me@h/d?host=/run/pg&port=7', { host: '/run/pg', port: 7 }],
  [
    { socket: '/run/pg/.s.PGSQL.7', user: 'me' },
    { host: '/run/pg', port: 7 },
  ],
  ['postgres://h/d?bulk=false&row_security=on', { bulk: false, rowSecurity: true }],
  ['postgres://h/d?schema=Sales&pgbouncer=true', { searchPath: '"Sales"' }],
  ['postgres://h/d?ssl=true', { tls: { mode: 'require' } }],
  ['postgres://h/d?sslrootcert=system', { tls: { mode: 'verify-full' } }],
  ['jdbc:postgresql://h/d?ssl=true', { tls: { mode: 'verify-full' } }],
  ['jdbc:postgresql://h/d?ssl=true&sslmode=require', { tls: { mode: 'require' } }],
  ['jdbc:postgresql://h/d?ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory', { tls: { mode: 'require' } }],
  [
    'jdbc:postgresql://h/d?user=me&currentSchema=a,b&ApplicationName=etl&connectTimeout=2&TimeZone=Asia/Tokyo',
    { user: 'me', searchPath: 'a,b', applicationName: 'etl', connectTimeoutMs: 2000 },
  ],
])('reads %j', (input, expected) => {
  expect(resolveSettings(input)).toMatchObject(expected);
});

test('options override the URL, which overrides the environment', () => {
  const variables = { PGHOST: 'env', PGPORT: '1', PGUSER: 'env', PGDATABASE: 'env', PGPASSWORD: 'pw' };
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  expect(resolveSettings(undefined).label).toBe('postgres://env@env:1/env');
  const settings = resolveSettings({ url: 'postgres://url/url', database: 'option', host: undefined });
  expect(settings.label).toBe('postgres://env@url:1/option');
  expect(settings.secrets().password).toBe('pw');
});

test('a bad variable is named, unless it is overridden', () => {
  vi.stubEnv('PGPORT', 'many');
  expect(() => resolveSettings('postgres://h/d')).toThrow(/^PGPORT: /);
  expect(resolveSettings('postgres://h:1/d').port).toBe(1);
});

test('PGSERVICE is refused where it would choose the database', () => {
  vi.stubEnv('PGSERVICE', 'live');
  expect(() => resolveSettings(undefined)).toThrow('service files are not read');
  expect(resolveSettings('postgres://h/d').database).toBe('d');
});

test.each([
  [{ hots: 'h' }, 'unknown option hots'],
  ['postgres://me:SECRET@h/d?sslmod=require', 'unknown option sslmod'],
  ['postgres://me:SECRET@h/d?sslmode=on', 'sslmode: '],
  ['postgres://h/d?sslrootcert=system&sslmode=require', 'needs sslmode=verify-full'],
  ['postgres://h/d?sslnegotiation=direct', 'needs sslmode=require'],
  ['postgres://h/d?gssencmode=require', 'not supported'],
  ['postgres://me%00options%00x@h/d', 'user: '],
  ['mysql://me:SECRET@h/d', 'expected postgres://'],
  [{ host: 'me:SECRET@h' }, 'host: '],
  [{ database: 'postgres://me:SECRET@h/d' }, 'database: '],
  [{ sslKey: '-----BEGIN PRIVATE KEY-----\nSECRET' }, 'path of a file'],
])('refuses %j', (input, message) => {
  expect(() => resolveSettings(input)).toThrow(
    expect.objectContaining({ code: 'usage', message: expect.stringContaining(message) }),
  );
  expect(() => resolveSettings(input)).not.toThrow('SECRET');
});

test('printing the settings shows no password', () => {
  const settings = resolveSettings('postgres://me:SECRET@h/d?sslpassword=SECRET2');
  expect(settings.secrets()).toEqual({ password: 'SECRET', sslPassword: 'SECRET2' });
  expect(inspect(settings, { showHidden: true, depth: null }) + JSON.stringify(settings)).not.toContain('SECRET');
});
