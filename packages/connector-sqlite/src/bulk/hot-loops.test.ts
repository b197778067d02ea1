import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { escapeCell, plainDecimal, textBatch } from '@rowferry/core/connector';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { typeOf } from '../catalog/columns.js';
import { declaredType } from '../dialect/types.js';
import { createDriver } from '../driver.js';
import { formatterFor } from '../engine/format.js';
import { LineWriter } from '../engine/line-writer.js';
import { gradeSql, usualSql } from '../inference/infer.js';
import { resolveSettings } from '../options/settings.js';

const check = (numRuns, ...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 1, numRuns });
const text = fc.string({ unit: fc.constantFrom(...'\\\t\n\rNn1 \0é😀\ufffd'), maxLength: 70, size: 'max' });
const words = fc.oneof(text, fc.string({ maxLength: 70, size: 'max' }), fc.constant('\\N'));
const double = fc.double({ noNaN: true });
const int64 = fc.oneof(
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.bigInt(-(10n ** 16n), 10n ** 16n),
  fc.bigInt(-99n, 99n),
);
const units = fc.bigInt(1n - 10n ** 15n, 10n ** 15n - 1n);
const withPoint = (whole, scale) => {
  const digits = String(whole < 0n ? -whole : whole).padStart(scale + 1, '0');
  return (whole < 0n ? '-' : '') + (scale ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits);
};
const printed = (value) => (Object.is(value, -0) ? '-0' : String(value));
const lines = (rows) => rows.map((row) => `${row.map(escapeCell).join('\t')}\n`).join('');

test('the line writer formats numbers as the plain ways do', () =>
  check(3000, units, fc.nat(15), double, async (whole, scale, float) => {
    const writer = new LineWriter([{ scale }, { scale: 0 }]);
    writer.write([Number(withPoint(whole, scale)), float]);
    expect(Buffer.from(writer.take().text).toString()).toBe(lines([[withPoint(whole, scale), printed(float)]]));
  }));

test('a double is formatted as a decimal without an exponent', () =>
  check(2000, double.filter(Number.isFinite), async (value) => {
    expect(formatterFor({ kind: 'decimal' })(value)).toBe(plainDecimal(String(value)));
  }));

describe.each([true, false])('with thread: %s', (thread) => {
  /** For each declaration, pairs of a cell and what SQLite should hold for it. */
  const CELLS = {
    BIGINT: int64.map((value) => [String(value), value]),
    'NUMERIC(15,2)': units.map((whole) => [
      withPoint(whole, 2),
      whole % 100n ? Number(withPoint(whole, 2)) : whole / 100n,
    ]),
    REAL: fc
      .oneof(
        double,
        units.map((whole) => Number(withPoint(whole % 10n ** 12n, 5))),
      )
      .map((value) => [printed(value + 0), value + 0]),
    TEXT: words.map((value) => [value, value]),
    BLOB: fc.uint8Array().map((bytes) => [`\\x${Buffer.from(bytes).toString('hex')}`, Buffer.from(bytes)]),
  };

  async function open() {
    const folder = mkdtempSync(join(tmpdir(), 'rowferry-'));
    const path = join(folder, 'a.db');
    const connection = await createDriver(resolveSettings({ path, thread })).connect('write');
    const db = new Database(path).defaultSafeIntegers();
    await connection.query('PRAGMA synchronous = OFF');
    onTestFinished(async () => {
      db.close();
      await connection.close();
      rmSync(folder, { recursive: true });
    });
    return { connection, db };
  }

  async function readAll(connection, sql, columns) {
    const batches = [];
    for await (const batch of connection.read(sql, { columns })) batches.push(batch);
    return {
      text: batches.map((batch) => batch.text()).join(''),
      size: batches.reduce((sum, { size }) => sum + size, 0),
    };
  }

  test.each([
    [1, 1, 100],
    [45, 1, 5],
    [1, 700, 3],
  ])(
    'rows of %i × 5 columns, %i times over, are stored as single values are and read back',
    async (across, down, runs) => {
      const { connection, db } = await open();
      const declared = Array(across).fill(Object.keys(CELLS)).flat();
      const columns = declared.map((sql, i) => ({ name: `c${i}`, nullable: true, ...typeOf(sql) }));
      await connection.query(`CREATE TABLE t (${declared.map((sql, i) => `c${i} ${sql}`)})`);
      const row = fc.tuple(...declared.map((sql) => fc.option(CELLS[sql], { nil: [null, null] })));
      await check(runs, fc.array(row, { minLength: 1, maxLength: down > 1 ? 30 : 120, size: 'max' }), async (some) => {
        const rows = Array(down).fill(some).flat();
        const given = lines(rows.map((pairs) => pairs.map(([cell]) => cell)));
        await connection.query('DELETE FROM t');
        expect(await connection.load('t', columns, textBatch({ columns }, Buffer.from(given)))).toBe(rows.length);
        const stored = db.prepare('SELECT * FROM t').raw().all();
        expect(stored.slice(-some.length)).toEqual(some.map((pairs) => pairs.map(([, value]) => value)));
        expect(await readAll(connection, 'SELECT * FROM t', columns)).toEqual({ text: given, size: rows.length });
      });
    },
  );

  test('sorted rows stay in order', async () => {
    const { connection, db } = await open();
    db.exec('CREATE TABLE t (n INT); INSERT INTO t VALUES (2), (3), (1)');
    const read = await readAll(connection, 'SELECT n FROM (SELECT n FROM t ORDER BY n DESC)', [
      { name: 'n', ...typeOf('INT') },
    ]);
    expect(read.text).toBe('3\n2\n1\n');
  });

  test('text that is not UTF-8 is refused, in any column of a wide row', async () => {
    const { connection } = await open();
    const columns = Array.from({ length: 150 }, (_, i) => ({ name: `c${i}`, ...typeOf('TEXT') }));
    const sql = `SELECT ${columns.map((_, i) => (i === 120 ? "CAST(x'61ff' AS TEXT)" : 'char(65533)'))}`;
    await expect(readAll(connection, sql, columns)).rejects.toMatchObject({
      name: 'RowferryError',
      code: 'value',
      message: expect.stringContaining("c120 holds text that is not UTF-8 (x'61ff')"),
    });
  });
});

test.each([
  'BOOLEAN',
  'SMALLINT',
  'BIGINT',
  'NUMERIC(4,2)',
  'NUMERIC(2,2)',
  'NUMERIC(15,0)',
  'NUMERIC(15,3)',
  'REAL',
  'BLOB',
  'TEXT',
  'CHAR(1)',
  'CHAR(3)',
  'VARCHAR(3)',
  'DATE',
])('the shortcut in grading %s passes only values that grading in full passes', (declared) => {
  const two = (most) => fc.nat(most).map((n) => String(n).padStart(2, '0'));
  const value = fc.oneof(
    int64,
    double,
    fc.integer({ min: -2, max: 2 }),
    fc.constantFrom(32767n, 32768n, -32768n, -32769n, 99.99, 100, -100, 0.99, 1e15, 10n ** 15n, '1', '', ' '),
    fc.tuple(fc.oneof(units, fc.bigInt(-11000n, 11000n)), fc.nat(4)).map((parts) => Number(withPoint(...parts))),
    fc.string({ unit: fc.constantFrom(...'a é\0'), maxLength: 4 }),
    fc.uint8Array({ maxLength: 2 }).map(Buffer.from),
    fc
      .tuple(
        fc.constantFrom('0000', '0001', '1900', '2000', '2023', '2024'),
        two(13),
        two(32),
        fc.constantFrom('', '', ' '),
      )
      .map(([y, m, d, tail]) => `${y}-${m}-${d}${tail}`),
    fc.constantFrom('2023-02-29', '1900-02-29', '2024-04-31'),
  );
  const db = new Database(':memory:');
  // A view can put a value of any class under any declaration, as the column without one does here.
  db.exec(`CREATE TABLE t (typed ${declared}, loose, padded ${declared} COLLATE RTRIM)`);
  const insert = db.prepare('INSERT INTO t VALUES (?, ?, ?)');
  for (const one of fc.sample(value, { seed: 1, numRuns: 10_000 })) insert.run(one, one, one);
  const { type } = declaredType(declared);
  for (const x of ['typed', 'loose', 'padded']) {
    const grade = `CASE ${gradeSql(x, type, declared, '99')} ELSE 99 END`;
    const passed = `SELECT ${x}, ${grade} AS grade FROM t WHERE (${usualSql(x, type, declared)}) IS NOT FALSE`;
    const rows = db.prepare(passed).all();
    expect(rows.length).toBeGreaterThan(0);
    expect(rows.filter((row) => row.grade !== 0)).toEqual([]);
  }
});
