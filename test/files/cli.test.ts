import { once } from 'node:events';
import { existsSync, linkSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import Sqlite from 'better-sqlite3';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { runCli, spawnCli } from '../support/cli.js';
import { createDatabase, has } from '../support/databases.js';

const PEOPLE = 'id,name,zip\n9007199254740993,"a,b",007\n2,"",\n';
const start = process.cwd();
let folder = '';

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'rowferry-files-'));
  process.chdir(folder);
  writeFileSync('people.csv', PEOPLE);
});

afterEach(() => {
  process.chdir(start);
  rmSync(folder, { recursive: true });
});

const argsOf = (line) => ['copy', ...(Array.isArray(line) ? line : line.split(' '))];
const text = (path) => readFileSync(path, 'utf8');

function copy(line, input = undefined) {
  const result = runCli(argsOf(line), { input });
  expect(result.status, result.stderr).toBe(0);
  return result;
}

function query(sql) {
  const db = new Sqlite('out.db', { readonly: true });
  try {
    return db.prepare(sql).raw().safeIntegers().all();
  } finally {
    db.close();
  }
}

test('rows pass unchanged through every format, known by its extension', () => {
  const chain = ['people.csv', 'a.tsv', 'a.jsonl.gz', 'a.parquet', 'a.NDJSON', 'a.parquet.gz', 'a.json', 'a.csv.gz'];
  for (const [i, path] of chain.slice(1).entries()) copy([chain[i], path]);
  expect(text('a.tsv')).toMatch(/^id\tname\tzip\n/);
  expect(text('a.parquet')).toMatch(/^PAR1/);
  expect(JSON.parse(text('a.json'))[1]).toEqual({ id: 2, name: '', zip: null });
  expect(gunzipSync(readFileSync('a.csv.gz')).toString()).toBe(PEOPLE);
});

test('the table is named after the file, dots and all, unless a flag names it', () => {
  writeFileSync('sales.2024.csv.gz', gzipSync(PEOPLE));
  copy('sales.2024.csv.gz out.db --columns zip,ID');
  expect(query('SELECT * FROM "sales.2024"')).toEqual([
    ['007', 9007199254740993n],
    [null, 2n],
  ]);
  copy('people.csv out.db --table folk');
  copy('people.csv out.db --to-table folk --mode append');
  expect(query('SELECT count(*) FROM folk')).toEqual([[4n]]);
});

test('a glob of logs becomes one table', () => {
  writeFileSync('1.log', 'one\ntwo\n');
  writeFileSync('2.log', 'three\n');
  copy('*.log out.db --to-table log');
  expect(query('SELECT line FROM log').flat().sort()).toEqual(['one', 'three', 'two']);
});

test.runIf(has('postgres'))('standard input is upserted, and a query goes to a file', async () => {
  const db = await createDatabase('postgres');
  await db.exec('CREATE TABLE t (id int PRIMARY KEY, price numeric(5,2)); INSERT INTO t VALUES (1, 0), (2, 0)');
  copy(['-', db.url, '--to-table', 't', '--mode', 'upsert'], 'id,price\n2,1.5\n');
  copy([db.url, 't.csv', '--query', 'SELECT * FROM t ORDER BY id']);
  expect(text('t.csv')).toBe('id,price\n1,0.00\n2,1.50\n');
});

test('a format flag overrides the extension, and the report keeps out of the data', () => {
  writeFileSync('rows.txt', '{"a":1}\n');
  const { stdout, stderr } = copy('rows.txt - --from-format ndjson --json -q');
  expect(stdout).toBe('a\n1\n');
  expect(JSON.parse(stderr)).toMatchObject({ ok: true, tables: [{ rowsWritten: 1 }] });
  expect(runCli(argsOf('absent.csv - --json'))).toMatchObject({ status: 1, stdout: '' });
  copy('people.csv out.bin --to-format parquet --compression gzip');
  expect(copy('- - --from-format parquet', readFileSync('out.bin')).stdout).toBe(PEOPLE);
});

test('a pipe that closes ends the copy quietly', async () => {
  writeFileSync('long.txt', 'a line of text\n'.repeat(200_000));
  const child = spawnCli(argsOf('long.txt -'));
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr += chunk));
  await once(child.stdout, 'data');
  child.stdout.destroy();
  expect(await once(child, 'close')).toEqual([0, null]);
  expect(stderr).not.toMatch(/error|Copied/);
});

test('flags reach the end that takes them', () => {
  const input = Buffer.from('title\n1.234;03/04/2024;\xe9;NA\n', 'latin1');
  const reading =
    '--skip-lines 1 --no-header --delimiter ; --decimal-comma --date-format DD/MM/YYYY --encoding latin1 --null-text NA';
  expect(JSON.parse(copy(`- - --to-format jsonl ${reading}`, input).stdout)).toEqual({
    column1: 1234,
    column2: '2024-04-03',
    column3: 'é',
    column4: null,
  });
  expect(copy('- - --to-format jsonl --all-text', 'a\n1\n').stdout).toBe('{"a":"1"}\n');
  const writing = [
    '-',
    '-',
    '--from-format',
    'jsonl',
    '--delimiter',
    '\t',
    '--no-header',
    '--escape-formulas',
    '--null-text',
    '',
  ];
  expect(copy(writing, '{"a":"=1","b":null,"c":2}').stdout).toBe("'=1\t\t2\n");
  const limited = (flag) => runCli(argsOf(`- - --from-format jsonl ${flag}`), { input: '{"a":[[[1]]]}\n' });
  expect(limited('--max-depth 2')).toMatchObject({ status: 1, stderr: expect.stringContaining('--max-depth') });
  expect(limited('--max-record-bytes 5')).toMatchObject({ status: 1, stderr: expect.stringContaining('--max-record') });
});

test('an existing file is replaced only when asked', () => {
  writeFileSync('out.csv', 'old');
  expect(runCli(argsOf('people.csv out.csv')).status).toBe(1);
  copy('people.csv out.csv --mode skip');
  expect(text('out.csv')).toBe('old');
  copy('people.csv out.csv --mode replace');
  expect(text('out.csv')).toBe(PEOPLE);
});

test.each([
  ['people.csv out.db --where id>1', '--where is for reading a database'],
  ['people.csv out.db --query q', '--query is for reading a database'],
  ['people.csv out.db --partitions 2', '--partitions is for reading a database'],
  ['people.csv out.db --table a --to-table b', 'one table'],
  ['people.csv out.csv --table a', '--table needs a database'],
  ['people.csv out.csv --mode append', '--mode append is for writing to a database'],
  ['people.csv out.csv --mode upsert', '--mode upsert is for writing to a database'],
  ['a.db out.csv --table a --table b', 'A file holds one table'],
  ['a.db out.csv', '--table NAME or --query SQL'],
  ['- out.db', 'Pass --to-table'],
  ['*.csv out.db', 'Pass --to-table'],
  ['people.csv *.csv', 'cannot be a glob'],
  ['people.csv ./people.csv --mode replace', 'the same file'],
  ['people.csv link.tsv --mode replace', 'the same file'],
  ['*.csv people.csv --mode replace', 'the same file'],
  ['*.csv out.db --to-table t --rejects people.csv', '--rejects names the same file'],
  ['people.csv out.db --to-format csv', '--to-format is for a file'],
  ['people.csv - --to-format xml', '--to-format takes one of: csv,'],
  [
    'people.csv out.db --escape-formulas',
    '--escape-formulas applies to neither FROM nor TO. It is for writing csv, tsv.',
  ],
  ['a.json out.parquet --no-header', '--no-header applies to neither'],
  ['a.db out.csv --table t --skip-lines 1', '--skip-lines applies to neither'],
  ['people.csv out.db --delimiter ab', 'error: --delimiter: '],
])('wrong usage: %s', (line, message) => {
  linkSync('people.csv', 'link.tsv');
  expect(runCli(argsOf(line))).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
  expect([text('people.csv'), existsSync('out.db'), existsSync('out.csv')]).toEqual([PEOPLE, false, false]);
});

test.each([
  ['a,b;c\n1,2;3\n', '', "Pass --delimiter ',' or --delimiter ';'."],
  ['a,a\n1,2\n', '', 'pass --no-header if'],
  ['a,b\n1,2,3\n', '', 'or pass --delimiter.'],
  ['v\n03/04/2024\n', '', 'Pass --date-format DD/MM/YYYY or --date-format MM/DD/YYYY, or --cast v=text to'],
  ['a;b\n1.234;x\n', '', 'Pass --no-decimal-comma or --decimal-comma, or'],
  [
    'Title\n\na,b,c\nNA,1,x\n1,2,x\n,,\n2,3,x\n3,4 kg,x\n',
    '',
    /--delimiter or --skip-lines.*--empty-rows keep.*--null-text 'NA'.*--cast and pass --rejects FILE/s,
  ],
  ['a\n1\n\n', '', 'pass --empty-rows skip.'],
  [Buffer.from('a\ncaf\xe9\n', 'latin1'), '', 'windows-1252. If that is wrong, pass --encoding.'],
  [Buffer.from('a\ncaf\xe9\n', 'latin1'), '--encoding utf8', 'Pass --encoding with'],
  ['a\n12345\n', '--max-record-bytes 3', 'raise --max-record-bytes.'],
  ['{"a":[[1]]}', '--from-format jsonl --max-depth 2', 'raise --max-depth.'],
  ['a,b\n1,2\n', '--to-format lines', 'Choose one with --columns.'],
  ['', '--mode replace', 'pass --allow-empty.'],
])('advice on a file names flags: %j %s', (content, flags, advice) => {
  writeFileSync('in.csv', content);
  expect(runCli(argsOf(`in.csv out.json ${flags}`.trim())).stderr).toMatch(advice);
});

test('the reason for a rejected row names a flag too', () => {
  writeFileSync('in.csv', 'a,b\n1,2\n1,2,3\n');
  copy('in.csv out.json --rejects rejects.jsonl');
  expect(JSON.parse(text('rejects.jsonl')).reason).toMatch(/^in.csv, line 3: .* or pass --delimiter\.$/);
});
