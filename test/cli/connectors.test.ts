import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DuckDBInstance } from '@duckdb/node-api';
import { build } from 'tsup';
import { expect, test } from 'vitest';
import { createDatabase } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { library } from '../support/library.js';

const repository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** A project that depends on these packages, each given as its index.js. The result runs the command in it. */
function project(packages) {
  const path = scratch();
  const write = (name, text) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), text);
  };
  write(
    'package.json',
    JSON.stringify({ dependencies: Object.fromEntries(Object.keys(packages).map((name) => [name, '*'])) }),
  );
  for (const [name, code] of Object.entries(packages).filter(([, code]) => code !== undefined)) {
    const manifest = code.includes('exports.') ? {} : { type: 'module', exports: { import: './index.js' } };
    write(`node_modules/${name}/package.json`, JSON.stringify(manifest));
    write(`node_modules/${name}/index.js`, code);
  }
  write('work/a.csv', 'id\n1\n');
  const run = (...args) =>
    spawnSync(process.execPath, [repository('dist/cli.js'), ...args], { cwd: path('work'), encoding: 'utf8' });
  return Object.assign(run, { path, write });
}

/** A connector whose source has one row: its own name and the address. */
const echo = (name, more = '') => `{
  name: '${name}', apiVersion: 1, schemes: ['echo'], extensions: ['echo'], options: { safeParse() {} },
  capabilities: { sql: false, read: true, modes: [], atomic: false, retry: false, types: [] },
  open: (address) => ({ source: () => ({ name: 'echo', description: null, open: async () => ({
    partitions: [{}], async *read() { yield { size: 1, form: 'rows', rows: () => [{ said: '${name} ' + address }] }; },
  }) }) }), ${more} }`;

test.each([
  ['rowferry-connector-a', `export const connector = ${echo('a')}`, 'echo://host/x.csv'],
  ['@acme/rowferry-connector-a', `export default ${echo('a')}`, 'echo:x.db'],
  ['rowferry-connector-cjs', `exports.default = ${echo('a')}`, 'x.echo'],
])('%s is found among the dependencies, beside one that is broken', (name, code, address) => {
  const run = project({ [name]: code, 'rowferry-connector-broken': 'throw new Error("Broken.")' });
  expect(run('copy', address, '-', '-q')).toMatchObject({ status: 0, stdout: `said\na ${address}\n` });
});

test('nothing is loaded for a built-in address, so no package can take one over', () => {
  const greedy = echo('greedy', "schemes: ['sqlite', 'echo'], extensions: ['csv']");
  const run = project({ 'rowferry-connector-greedy': `console.error('loaded'); export default ${greedy}` });
  expect(run('copy', 'a.csv', 'sqlite:a', '-q', '--connector', 'rowferry-connector-greedy')).toMatchObject({
    status: 0,
    stderr: '',
  });
  expect(existsSync(run.path('work/a'))).toBe(true);
  const { stdout, stderr } = run('connectors');
  expect(stdout).toMatch(/greedy \(rowferry-connector-greedy\)\n +addresses +echo:\n +capabilities +read\n/);
  expect(stderr).toContain('is not used for what is built in: sqlite: .csv');
});

test('--connector chooses between rivals, and takes any package or file', () => {
  const [a, b, c] = ['a', 'b', 'c'].map((name) => `export default ${echo(name)}`);
  const run = project({ 'rowferry-connector-a': a, 'rowferry-connector-b': b, other: c });
  run.write('work/own.mjs', c);
  expect(run('copy', 'echo:', '-').stderr).toContain('rowferry-connector-a and rowferry-connector-b. Choose one');
  for (const [given, name] of [
    ['rowferry-connector-b', 'b'],
    ['other', 'c'],
    ['./own.mjs', 'c'],
  ])
    expect(run('copy', 'echo:', '-', '--connector', given).stdout).toBe(`said\n${name} echo:\n`);
});

test.each([
  [undefined, 'rowferry-connector-a is not installed here'],
  [`export default ${echo('a', 'apiVersion: 2')}`, 'written for version 2 of the connector API'],
  ['export const other = 1', 'has to export the result of defineConnector'],
  ['import "absent"', "Cannot find package 'absent'"],
])('a package that cannot be used says why (%#)', (code, message) => {
  const run = project({ 'rowferry-connector-a': code });
  const copied = run('copy', 'echo://ann:SECRET@host/x', '-');
  expect(copied).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  expect(copied.stderr).not.toContain('SECRET');
  expect(run('connectors')).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});

test('the built-in connectors are listed, and the command knows each of their addresses', () => {
  const run = project({});
  const { connectors } = JSON.parse(run('connectors', '--json').stdout);
  expect(connectors.map(({ name, capabilities }) => [name, capabilities.modes.length])).toEqual([
    ['postgres', 5],
    ['mysql', 5],
    ['sqlite', 5],
    ['file', 3],
  ]);
  const addresses = connectors.flatMap(({ schemes, extensions }) => [
    ...schemes.map((s) => `${s}:`),
    ...extensions.map((e) => `x.${e}`),
  ]);
  // Both addresses are parsed before this flag is refused.
  for (let i = 0; i < addresses.length; i += 2)
    expect(run('copy', addresses[i], addresses.at(i + 1) ?? '-', '--table', 't', '--max-rejects', '1').stderr).toMatch(
      /--max-rejects needs|--table needs/,
    );
});

/** Bundles a connector with a copy of core of its own. */
async function installed(entry) {
  const run = project({ 'rowferry-connector-x': '' });
  const outDir = run.path('node_modules/rowferry-connector-x');
  const options = {
    config: false,
    silent: true,
    format: 'esm',
    removeNodeProtocol: false,
    tsconfig: repository('tsconfig.json'),
  };
  symlinkSync(repository('node_modules/zod'), run.path('node_modules/zod'));
  symlinkSync(repository('node_modules/@duckdb'), run.path('node_modules/@duckdb'));
  await build({ ...options, entry: { index: entry }, outDir, external: ['@duckdb/node-api'] });
  return run;
}

test('a whole database goes into DuckDB and out again, and what it cannot keep is listed', async () => {
  const run = await installed(repository('examples/connector-duckdb/src/index.ts'));
  const source = await library('sqlite');
  expect(run('plan', source.url, 'l.duckdb')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('cannot add one'),
  });
  const { ok, notCarried } = JSON.parse(run('copy', source.url, 'l.duckdb', '--json').stdout);
  expect([ok, notCarried.filter(({ kind }) => kind === 'foreign key').length]).toEqual([true, 5]);
  expect(run('verify', source.url, 'duckdb:l.duckdb').status).toBe(0);

  const instance = await DuckDBInstance.create(run.path('work/l.duckdb'));
  const duckdb = await instance.connect();
  expect((await duckdb.runAndReadAll('SELECT price::text FROM book ORDER BY place')).getRows()).toEqual([
    ['1.25'],
    ['0.75'],
  ]);
  await expect(duckdb.run("INSERT INTO branch (id, name) VALUES (9, 'north')")).rejects.toThrow(/Duplicate key/);
  await duckdb.run(
    'CREATE TABLE fine (loan_id BIGINT REFERENCES loan (id), days INT[]); INSERT INTO fine VALUES (1, [2, 3])',
  );
  duckdb.closeSync();
  instance.closeSync();

  const target = await createDatabase('sqlite');
  expect(run('copy', 'l.duckdb', target.url, '--verify')).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('does not describe'),
  });
  expect(await target.rows(`SELECT days, "table" FROM fine, pragma_foreign_key_list('fine')`)).toEqual([
    ['[2, 3]', 'loan'],
  ]);
});

test("the manual's connector is written and read by the command, in the modes that it declares", async () => {
  const entry = scratch()('index.ts');
  writeFileSync(entry, /```ts\n(.*?)```/s.exec(readFileSync(repository('docs/writing-a-connector.md'), 'utf8'))[1]);
  const run = await installed(entry);
  expect(run('copy', 'a.csv', 'a.ferry', '--verify')).toMatchObject({ status: 0 });
  expect(readFileSync(run.path('work/a.ferry'), 'utf8')).toMatch(/\}\n1\n$/);
  expect(run('copy', 'a.csv', 'a.ferry', '--mode', 'append').stderr).toContain('Pass --mode create or replace');
  expect(run('copy', 'ferry:a.ferry', 'a.ferry', '--mode', 'replace').stderr).toContain('name the same file');
  const db = await createDatabase('sqlite');
  expect(run('copy', 'a.ferry', db.url).status).toBe(0);
  expect(await db.rows('SELECT * FROM a')).toEqual([['1']]);
});
