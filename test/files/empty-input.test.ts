import { readFileSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { csv, json, jsonLines, lines } from '@rowferry/connector-file';
import { from, plan } from '@rowferry/core';
import { expect, test } from 'vitest';
import { runCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { scratch } from '../support/folder.js';
import { databaseWith, show } from '../support/writing.js';

const filled = () => databaseWith('sqlite', "CREATE TABLE t (line text); INSERT INTO t VALUES ('old')");
const replacing = (target) => connect(target).sink({ table: 't', mode: 'replace' });

function fileWith(content) {
  const path = scratch()('in');
  writeFileSync(path, content);
  return path;
}

test.each([
  ['CSV of 0 bytes', csv, '', {}],
  ['CSV of blank lines', csv, '\ufeff\r\n\r\n', {}],
  ['compressed CSV', csv, gzipSync(''), {}],
  ['CSV of only the lines to skip', csv, 'Report\n', { skipLines: 1 }],
  ['JSON Lines', jsonLines, '\n', {}],
  ['lines', lines, '', {}],
])('an empty %s replaces nothing, unless that is allowed', async (_, format, content, options) => {
  const [target, source] = [await filled(), format(fileWith(content), options).source()];
  for (const rows of [from(source), from(source).filter(() => true)])
    await expect(rows.to(replacing(target))).rejects.toThrow(/nothing in .*`allowEmpty: true`/);
  await expect(plan(source, connect(target), { toTable: 't', mode: 'replace' })).rejects.toThrow(/`allowEmpty: true`/);
  await from(source).to(connect(target).sink({ table: 't', mode: 'append' }));
  expect(await show(target, 'SELECT * FROM t')).toBe('old');
  await from(source).to(replacing(target), { allowEmpty: true });
  expect(await show(target, 'SELECT * FROM t')).toBe('');
});

test.each([
  [csv, 'line\n'],
  [json, '[]'],
])('a file that says that it has no rows empties the table (%#)', async (format, content) => {
  const target = await filled();
  await from(format(fileWith(content)).source()).to(replacing(target));
  expect(await show(target, 'SELECT * FROM t')).toBe('');
});

test('an empty file does not replace another file, and among others it is warned of', async () => {
  const folder = scratch();
  for (const [name, text] of Object.entries({ 'a.csv': '', 'b.csv': 'n\n1\n', out: 'old' }))
    writeFileSync(folder(name), text);
  const replace = (path) => from(csv(folder(path)).source()).to(csv(folder('out')).sink({ mode: 'replace' }));
  await expect(replace('a.csv')).rejects.toMatchObject({ code: 'format' });
  expect(readFileSync(folder('out'), 'utf8')).toBe('old');
  expect((await replace('*.csv')).warnings).toEqual([
    expect.stringMatching(/nothing in 1 of the files, such as .*a\.csv/),
  ]);
});

test('the empty output of a failed command leaves the table as it was', async () => {
  const target = await filled();
  const pipe = (...flags) =>
    runCli(['copy', '-', target.url, '--to-table', 't', '--mode', 'replace', ...flags], { input: '' });
  expect([pipe().status, await show(target, 'SELECT * FROM t')]).toEqual([1, 'old']);
  expect([pipe('--allow-empty').status, await show(target, 'SELECT * FROM t')]).toEqual([0, '']);
});
