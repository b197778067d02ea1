import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { createDriver } from '../driver.js';
import { resolveSettings } from '../options/settings.js';

const two = (most) => fc.nat(most).map((n) => String(n).padStart(2, '0'));
const date = fc
  .tuple(fc.constantFrom('0000', '0001', '1900', '2000', '2023', '2024', '202x'), two(13), two(32))
  .map((parts) => parts.join('-'));
const clock = fc
  .tuple(two(24), two(60), two(60), fc.constantFrom('', '', '.5', '.50', '.123456', '.1234567', 'Z', '\n'))
  .map(([h, m, s, rest]) => `${h}:${m}:${s}${rest}`);
const value = fc.oneof(
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.double({ noNaN: true }),
  fc.bigInt(-2n, 2n),
  fc.constantFrom(32767n, 32768n, -32768n, -32769n, 99.99, 100, -0, 0.5, 1e15, 1e19, 10n ** 15n + 1n, '1', '1x', ''),
  fc.tuple(fc.integer({ min: -11_000, max: 11_000 }), fc.nat(4)).map(([whole, scale]) => whole / 10 ** scale),
  fc.string({ unit: fc.constantFrom(...'a é😀\0'), maxLength: 4 }),
  fc.constantFrom('', '12', '1234567890123456789').map(Buffer.from),
  fc.oneof(date, fc.constantFrom('2023-02-29', '1900-02-29', '2000-02-29', '2024-02-29', '2024-04-31')),
  fc.tuple(date, fc.constantFrom(' ', ' ', 'T'), clock).map((parts) => parts.join('')),
);

test.each([
  ...['BOOLEAN', 'SMALLINT', 'BIGINT', 'NUMERIC(4,2)', 'NUMERIC(15,0)', 'NUMERIC(15,3)', 'REAL', 'BLOB'],
  ...['TEXT', 'CHAR(3)', 'VARCHAR(3)', 'DATE', 'DATETIME'],
])(
  'a column guessed to be %s gives only the values that inspecting finds to be so, in the same text',
  async (declared) => {
    const folder = mkdtempSync(join(tmpdir(), 'rowferry-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const path = join(folder, 'a.db');
    const values = fc.sample(value, { seed: 1, numRuns: 600 });
    const db = new Database(path);
    db.exec(`BEGIN; CREATE TABLE t (v ${declared})`);
    for (const one of values) db.prepare('INSERT INTO t VALUES (?)').run(one);
    db.exec('COMMIT').close();

    const connection = await createDriver(resolveSettings({ path, thread: false })).connect('read');
    onTestFinished(() => connection.close());
    const { columns } = await connection.describeTable({ name: 't' });
    const [guessed] = await connection.inspect(['SELECT * FROM t WHERE 0'], columns, true);
    expect(guessed.guessed).toBe(true);
    const textOf = async (sql, column) => {
      for await (const batch of connection.read(sql, { columns: [column] })) return batch.text().toString();
    };

    const refused = [];
    for (const [i, one] of values.entries()) {
      const sql = `SELECT * FROM t WHERE rowid = ${i + 1}`;
      const [inspected] = await connection.inspect([sql], columns, false);
      const text = await textOf(sql, guessed).catch((error) => void expect(error.code).toBe('value'));
      const fits = JSON.stringify(inspected.type) === JSON.stringify(guessed.type) && !inspected.portable;
      if (text !== undefined) expect([one, fits, text]).toEqual([one, true, await textOf(sql, inspected)]);
      else if (fits) refused.push(one);
    }
    // A refusal of a value that fits only costs time, but is for the unusual ones.
    expect(refused.filter((one) => !/\0|^0000|-00|-0[2469]-(29|3.)|-11-31|-32/.test(one))).toEqual([]);
  },
);
