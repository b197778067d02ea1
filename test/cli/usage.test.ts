import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { runCli, spawnCli } from '../support/cli.js';

const SECRET_URL = 'postgres://ann:SECRET@127.0.0.1/shop';
const copy = (flags) => ['copy', 'a.db', 'b.db', ...flags.split(' ').filter(Boolean)];

function expectWrongUsage(args, message, env = {}) {
  const { status, stdout, stderr } = runCli(args, { env });
  expect(stderr).toMatch(/^error: [^\n]+\n$/);
  expect(stderr).toContain(message);
  expect(stderr).not.toContain('SECRET');
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
}

test('--version gives the version', () => {
  const { version } = JSON.parse(readFileSync(new URL('../../packages/cli/package.json', import.meta.url), 'utf8'));
  expect(runCli(['--version'])).toEqual({ status: 0, stdout: `${version}\n`, stderr: '' });
});

test('with no command, the commands are listed', () => {
  expect(runCli([])).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(/copy .*demo /s) });
});

test('the help has groups and examples, and the reference has each of its flags', () => {
  const { status, stdout } = runCli(['copy', '--help']);
  expect(status).toBe(0);
  expect(stdout).toMatch(/What to read.*How to write:.*Examples:/s);
  const reference = readFileSync(new URL('../../docs/command.md', import.meta.url), 'utf8');
  for (const flag of stdout.match(/--[a-z-]+/g)) expect(reference).toContain(flag);
});

test('help into a closed pipe is no error', async () => {
  const child = spawnCli(['copy', '--help']);
  child.stdout.destroy();
  expect(await once(child, 'exit')).toEqual([0, null]);
});

test.each([
  ['--tabel t', 'Unknown option --tabel. Did you mean --table?'],
  ['--table', '--table needs a value'],
  ['--table --resume', '--table needs a value'],
  ['--table t --query q', '--table and --query'],
  ['--query q', '--query needs --to-table'],
  ['--table t --table t', '--table t is given twice'],
  ['--table t --table u --to-table v', '--to-table cannot be used with more than one --table'],
  ['--table t --where a --where b', '--where can be given only once'],
  ['--table t --mode merge', '--mode takes one of: create, append, replace, upsert, skip'],
  ['--table t --columns a,,b', '--columns takes names'],
  ['--table t --latest-by a', '--latest-by needs --mode upsert'],
  ['--table t --max-rejects 0', '--max-rejects needs --rejects'],
  ['--table t --cast a', '--cast takes COLUMN=TYPE'],
  ['--table t --cast a=text --cast a=int', '--cast is given twice for a'],
  ['--table t --cast a=money', '"money" is not a type to cast to'],
  ['--table t --partitions 0', '--partitions takes a whole number, 1 or more'],
  ['--table t --partitions 999999999', 'error: --partitions: Too big'],
  ['--table t --connections 5000', 'error: --connections: Too big'],
  ['--table t --lower 1', '--lower needs --partition-by'],
  ['--table t --predicate a --partitions 2', '--predicate and --partitions'],
  ['--query q --to-table t --lower 1', 'needs both --lower and --upper'],
  ['--query q --to-table t --lower 2 --upper 1', '--lower is above --upper'],
])('wrong flags are named: %s', (flags, message) => expectWrongUsage(copy(flags), message));

test.each([
  ['rows.xlsx', 'FROM is not a database or a known kind of file'],
  ['https://127.0.0.1/rows.csv', 'unknown scheme https'],
  ['env:ROWFERRY_UNSET', 'ROWFERRY_UNSET is not set'],
])('%s is refused as an end', (end, message) => expectWrongUsage(['copy', end, 'b.db', '--table', 't'], message));

describe('a password is not shown', () => {
  test.each([
    [[SECRET_URL, 'b.db'], 'not a command'],
    [['copy', SECRET_URL], 'TO is missing'],
    [copy(SECRET_URL), 'Too many arguments'],
    [copy(`--from=${SECRET_URL}`), 'Unknown option --from.'],
    [copy('--password=SECRET'), 'Unknown option --password.'],
    [copy('-pSECRET'), 'Unknown option -p.'],
    [copy(`--table ${SECRET_URL}`), '--table was given a URL'],
    [copy(`--table t --partitions ${SECRET_URL}`), '--partitions was given a URL'],
    [copy('--table t --mode ann:SECRET@host'), '--mode takes'],
    [['copy', `env:${SECRET_URL}`, 'b.db', '--table', 't'], 'the name of a variable'],
  ])('in a misplaced argument: %j', (args, message) => expectWrongUsage(args, message));

  test.each([
    ['oracle://ann:SECRET@127.0.0.1/shop.db', 'unknown scheme oracle'],
    ['postgres:/ann:SECRET@127.0.0.1/shop', 'expected postgres://user:password@host'],
    ['postgres://ann:SECRET/1@127.0.0.1/shop', 'an @ after the host'],
    ['mysql://ann:SECRET@127.0.0.1:port/shop', 'expected host:port'],
    ['ann:SECRET@127.0.0.1/shop.db', 'neither a whole URL nor the path'],
    ['ann:SECRET@127.0.0.1/rows.csv', 'neither a whole URL nor the path'],
    ['sqlite:shop.db?password=SECRET', 'neither a whole URL nor the path'],
    ['host=127.0.0.1 password=SECRET', 'is not a database'],
  ])('in a malformed URL, given or in a variable: %s', (url, message) => {
    expectWrongUsage(['copy', url, 'b.db', '--table', 't'], message);
    expectWrongUsage(['copy', 'a.db', 'env:TARGET', '--table', 't'], 'TO (env:TARGET)', { TARGET: url });
  });
});

test('--json reports a command line that cannot be parsed', () => {
  const { status, stdout } = runCli(copy('--nonsense --json'));
  expect(status).toBe(2);
  expect(JSON.parse(stdout)).toMatchObject({ ok: false, tables: [], error: { code: 'usage' } });
});
