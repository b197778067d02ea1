import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeAddress, splitUrl } from './url.js';

const syntax = { what: 'URL', schemes: ['db'], parameters: ['user', 'password', 'ssl-mode'], ignored: ['zone'] };

test('splits and decodes every part', () => {
  expect(splitUrl('JDBC:DB://a%40b:p%2F+w@[::1]:99/caf%C3%A9?sslMode=x&zone=UTC', syntax)).toEqual({
    scheme: 'db',
    jdbc: true,
    user: 'a@b',
    password: 'p/+w',
    host: '::1',
    port: 99,
    database: 'café',
    parameters: { 'ssl-mode': 'x' },
  });
});

test('takes @, # and : in a password as they are', () => {
  expect(splitUrl('db://me:a@b#c:d@host/x', syntax)).toMatchObject({ password: 'a@b#c:d', host: 'host' });
  expect(splitUrl('db://host/x?user=me@corp&password=a@b#c', syntax).parameters).toEqual({
    user: 'me@corp',
    password: 'a@b#c',
  });
});

test.each([
  ['other://host/x', 'expected db://'],
  ['host=a password=SECRET', 'expected db://'],
  ['db://me:SECRET/x', 'expected host:port'],
  ['db://host:70000/x', 'from 1 to 65535'],
  ['db://::1/x', '[brackets]'],
  ['db://a:1,b:2/x', 'list of hosts'],
  ['db://me:12/SECRET@host/x', '%2F'],
  ['db://me:12?SECRET@host/x', '%3F'],
  ['db://me:SECRET%zz@host/x', '%25'],
  ['db://host/x?password=a&SECRET', '%26'],
  ['db://host/x?password:SECRET', 'not shown'],
  ['db://host/x;password=SECRET', 'separated by &'],
  ['db://host/x?user=me;password=SECRET', 'separated by &'],
  ['db://host/x?user', 'needs a value'],
])('refuses %s without quoting it', (url, advice) => {
  const error = outcome(url);
  expect(error).toMatchObject({ code: 'usage', message: expect.stringContaining(advice) });
  expect(inspect(error)).not.toContain('SECRET');
});

test('an unescaped password is read whole or refused, and never shows as another part', () => {
  const pieces = fc.constantFrom('SECRET', '4711', '/', '?', '#', '@', ':', '&', '=', '[', ']', ',', '%', ' ');
  fc.assert(
    fc.property(fc.array(pieces, { minLength: 1, maxLength: 8 }), (parts) => {
      const result = outcome(`db://me:${parts.join('')}@host/x`);
      if (result instanceof Error) expect(result.message).not.toMatch(/SECRET|4711/);
      else expect(result).toMatchObject({ user: 'me', host: 'host', port: undefined, database: 'x' });
    }),
    { numRuns: 3000 },
  );
});

test('the id leaves out the user and the spelling of loopback', () => {
  const addresses = ['LOCALHOST', '127.0.0.1', '::1'].map((host, i) =>
    describeAddress('db', { host, port: 1, user: `user${i}`, database: 'x' }),
  );
  expect(addresses.map(({ id }) => id)).toEqual(Array(3).fill('db://localhost:1/x'));
  expect(addresses[2].label).toBe('db://user2@[::1]:1/x');
});

function outcome(url) {
  try {
    return splitUrl(url, syntax);
  } catch (error) {
    return error;
  }
}
