import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { csv } from '@rowferry/connector-file';
import { copy, from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { spawnCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { numbers } from '../support/numbers.js';
import { isCommit, startProxy } from '../support/proxy.js';
import { databaseWith, show } from '../support/writing.js';

/** Runs a write, and counts how often its table was begun. */
async function watched(write) {
  let [starts, rows] = [0, Infinity];
  const onProgress = (progress) => {
    if (progress.rows === 0 && rows > 0) starts++;
    rows = progress.rows;
  };
  const report = await write({ onProgress });
  return { starts, report };
}

describe('a large CSV file into a new table', () => {
  const ROWS = 40_000;
  const PAD = 'x'.repeat(420);
  const usual = (id) =>
    `${id},${id % 50}.25,2024-01-${10 + (id % 19)},${id % 2 ? 'true' : 'false'},,${id % 7 ? `é${PAD}` : ''}`;

  /** About 17 MB, and so two parts. */
  function fileWith(changed = {}, end = '\n') {
    const path = scratch()('t.csv');
    const lines = Array.from({ length: ROWS * 1.15 }, (_, i) => changed[i] ?? usual(i));
    writeFileSync(
      path,
      Buffer.concat(['id,price,day,ok,spare,note', ...lines].flatMap((line) => [Buffer.from(line), Buffer.from(end)])),
    );
    return path;
  }

  /** The mode `replace` creates a table too, but never on a guess. */
  async function bothWays(path, options = {}) {
    const db = await createDatabase('sqlite');
    const load = (table, mode) =>
      watched((hooks) => from(csv(path).source()).to(connect(db).sink({ table, mode }), { ...options, ...hooks }));
    const [guessing, plain] = [await load('t', 'create'), await load('plain', 'replace')];
    const types = (table) => show(db, `SELECT name, type FROM pragma_table_info('${table}')`);
    expect(await types('t')).toBe(await types('plain'));
    for (const [a, b] of [
      ['t', 'plain'],
      ['plain', 't'],
    ])
      expect(await db.rows(`SELECT * FROM ${a} EXCEPT SELECT * FROM ${b} LIMIT 1`)).toEqual([]);
    const facts = ({
      report: {
        warnings,
        tables: [{ name: _, ...counts }],
      },
    }) => ({ warnings, counts });
    expect(facts(guessing)).toEqual(facts(plain));
    expect([await db.tables(), plain.starts]).toEqual([['plain', 't'], 1]);
    return { db, starts: guessing.starts, table: guessing.report.tables[0] };
  }

  test.each(['\n', '\r\n'])(
    'whose lines end in %j is loaded once, in the parts that a first pass would give',
    async (end) => {
      const { db, starts, table } = await bothWays(fileWith({ 30000: '30000,,,,,"two\nlines"' }, end));
      expect([starts, table.rowsWritten, table.partitions.length]).toEqual([1, 46_000, 2]);
      expect(await show(db, 'SELECT * FROM t WHERE id IN (7, 30000)')).toBe(
        '7,7.25,2024-01-17,1,NULL,NULL 30000,NULL,NULL,NULL,NULL,two\nlines',
      );
    },
  );

  test.each([
    ['a word among numbers', 'n/a,1.25,2024-01-10,true,,', 'id', 'n/a'],
    ['a leading zero', '007,1.25,2024-01-10,true,,', 'id', '007'],
    ['a longer fraction', '1,1.255,2024-01-10,true,,', 'price', '1.255'],
    ['more digits than a double has', '1,12345678901234567.25,2024-01-10,true,,', 'price', '12345678901234567.25'],
    ['spaces around a number', ' -5 ,1.25,2024-01-10,true,,', 'id', '-5'],
    ['a time of day', '1,1.25,2024-01-10 07:08:09,true,,', 'day', '2024-01-10 07:08:09'],
    ['another spelling of a date', '1,1.25,31.12.1999,true,,', 'day', '1999-12-31'],
    ['a third truth', '1,1.25,2024-01-10,maybe,,', 'ok', 'maybe'],
    ['a value in an empty column', '1,1.25,2024-01-10,true,42,', 'spare', '42'],
  ])('starts over for %s far down', async (_, line, column, stored) => {
    const { db, starts } = await bothWays(fileWith({ 30000: line }));
    expect([starts, await db.value(`SELECT count(*) FROM t WHERE CAST(${column} AS TEXT) = '${stored}'`)]).toEqual([
      2,
      '1',
    ]);
  });

  test('starts over if a cut falls within a quoted cell whose lines look like rows', async () => {
    const lookalikes = Array.from({ length: 12_000 }, (_, i) => usual(i)).join('\n');
    const { db, starts } = await bothWays(fileWith({ 36000: `-1,,,,,"${lookalikes}"` }));
    expect([starts, await db.value('SELECT length(note) FROM t WHERE id = -1')]).toEqual([
      2,
      String(lookalikes.length),
    ]);
  });

  test('starts over for a row of only delimiters, to warn of it', async () => {
    expect((await bothWays(fileWith({ 30000: ',,,,,' }))).starts).toBe(2);
  });

  test('sets a short row aside once, with its line', async () => {
    const rejects = [];
    await bothWays(fileWith({ 45000: '1,2' }), { rejects: ({ row }) => rejects.push(row.line) });
    expect(rejects).toEqual(['45002', '45002']);
  });

  test('makes no guess if the last row is a total', async () => {
    expect((await bothWays(fileWith({ 45999: 'Total,9.25,,,,' }))).starts).toBe(1);
  });

  test('keeps a cast cell as it is written', async () => {
    const { db } = await bothWays(fileWith({ 30000: '-1,1.25,2024-01-10,TRUE,,' }), { cast: { ok: 'text' } });
    expect(await db.value('SELECT ok FROM t WHERE id = -1')).toBe('TRUE');
  });

  test.each([
    [
      'a byte that is not UTF-8',
      Buffer.from('1,1.25,2024-01-10,true,,\xff', 'latin1'),
      /line 45002: the text is not valid UTF-8/,
    ],
    ['an open quote', '1,1.25,2024-01-10,true,,"', /line 45002: a quote is opened/],
  ])('fails with the right line for %s, and leaves nothing', async (_, line, message) => {
    const db = await createDatabase('sqlite');
    await expect(from(csv(fileWith({ 45000: line })).source()).to(connect(db).sink({ table: 't' }))).rejects.toThrow(
      message,
    );
    expect(await db.tables()).toEqual([]);
  });

  test.runIf(has('postgres'))('is resumed from the parts that a killed run loaded on its guess', async () => {
    const [path, db] = [fileWith(), await createDatabase('postgres')];
    const proxy = await startProxy(db);
    const child = spawnCli(['copy', path, proxy.url, '--connections', '1']);
    const when = (request, transaction) => isCommit(request) && transaction.includes("'partition 0'");
    proxy.arm({ when, moment: 'reply lost', strike: () => child.kill('SIGKILL') });
    await once(child, 'exit');
    const resumed = spawnCli(['copy', path, proxy.url, '--resume', '--json']);
    const [{ partitions }] = JSON.parse((await resumed.stdout.toArray()).join('')).tables;
    expect(partitions.map((part) => part.resumed)).toEqual([true, undefined]);
    expect(await show(db, 'SELECT count(*), count(DISTINCT id) FROM t')).toBe('46000,46000');
  });
});

describe.each(kinds)('a large SQLite table into a new table in %s', (kind) => {
  async function copied(change, options = {}) {
    const source = await databaseWith(
      'sqlite',
      `CREATE TABLE t (id INTEGER PRIMARY KEY, n INT, price NUMERIC(6,2), day DATE, s VARCHAR(3), j JSON);
       INSERT INTO t SELECT n, n, 1.25, '2024-02-29', 'abc', '[]' FROM ${numbers(60_000)};
       UPDATE t SET ${change} WHERE id = 59000`,
    );
    const target = await createDatabase(kind);
    const { starts } = await watched((hooks) =>
      copy(connect(source), connect(target), { tables: ['t'], ...options, ...hooks }),
    );
    expect([await target.tables(), await target.value('SELECT count(*) FROM t')]).toEqual([['t'], '60000']);
    return { starts, late: (column) => target.value(`SELECT ${column} FROM t WHERE id = 59000`) };
  }

  test('is read once if its values bear out their declarations', async () => {
    const { starts, late } = await copied('n = NULL', { verify: true });
    expect([starts, await late('n'), await late('price')]).toEqual([1, null, '1.25']);
  });

  test.each([
    ['n', '9007199254740993'],
    ['n', 'many'],
    ['price', '1.255'],
    ['day', 'soon'],
    ['s', 'abcd'],
  ])('starts over if %s holds %s far down', async (column, value) => {
    const { starts, late } = await copied(`${column} = '${value}'`);
    expect([starts, (await late(column)).replace(/0+$/, '')]).toEqual([2, value]);
  });

  test('has a column inspected whose type takes more than a look', async () => {
    const { starts, late } = await copied("j = '['");
    expect([starts, await late('j')]).toEqual([1, '[']);
  });

  test('is never loaded on a guess where the rows would show', async () => {
    const { starts, late } = await copied("n = 'many'", { atomic: false });
    expect([starts, await late('n')]).toEqual([1, 'many']);
  });
});
