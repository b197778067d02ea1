import { execFile } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { joinText, textBatch } from '@rowferry/core/connector';
import fc from 'fast-check';
import { csv, from, parquet } from 'rowferry';
import { describe, expect, test } from 'vitest';
import { duck, folder, fresh } from '../support/parquet.js';

/** A source of canonical text, as a database is. */
function textSource(columns, text) {
  const schema = { columns: columns.map((column) => ({ nullable: true, ...column })) };
  async function* read() {
    yield textBatch(schema, text);
  }
  const reader = { schema, form: 'text', partitions: [{}], replayable: true, read };
  return { name: 'text', description: {}, open: async () => reader };
}

async function written(type, cells, options = {}, run = {}) {
  const path = fresh();
  const columns = [
    { name: 'v', type },
    { name: 'i', type: { kind: 'integer', bits: 32 }, nullable: false },
  ];
  const rows = cells.map((cell, i) => [cell, String(i)]);
  await from(textSource(columns, joinText(rows))).to(parquet(path, options).sink(), run);
  return path;
}

const pad = (value, width = 2) => String(value).padStart(width, '0');
const upTo = (min, max) => fc.oneof(fc.bigInt({ min, max }), fc.constantFrom(min, max, 0n));
const anySize = (min, max) =>
  fc.tuple(upTo(min, max), fc.nat(128)).map(([n, bits]) => (bits % 2 ? n : n >> BigInt(bits)));

const integer = (sql, bits, unsigned = false) => {
  const count = 2n ** BigInt(bits);
  const values = unsigned ? anySize(0n, count - 1n) : anySize(-count / 2n, count / 2n - 1n);
  return [sql, { kind: 'integer', bits, unsigned }, values.map(String)];
};

const decimal = (precision, scale) => {
  const most = 10n ** BigInt(precision) - 1n;
  const spell = ([units, trims]) => {
    const digits = pad(units < 0n ? -units : units, scale + 1);
    const fraction = digits.slice(digits.length - scale).replace(trims ? /0+$/ : /$/, '');
    return `${units < 0n ? '-' : ''}${digits.slice(0, digits.length - scale)}${fraction && `.${fraction}`}`;
  };
  const values = fc.tuple(anySize(-most, most), fc.boolean()).map(spell);
  return [`DECIMAL(${precision},${scale})`, { kind: 'decimal', precision, scale }, values];
};

const shortFloats = fc.tuple(fc.integer(), fc.nat(24)).map(([units, scale]) => Number(`${units}e-${scale}`));
const float = (sql, bits, values) => [
  sql,
  { kind: 'float', bits, holds: ['nan', 'infinity'] },
  values.map((value) => (Object.is(value, -0) ? '-0' : String(value))),
];

const clock = (digits) =>
  fc
    .tuple(fc.nat(23), fc.nat(59), fc.nat(59), fc.nat(10 ** digits - 1), fc.nat(digits))
    .map(([h, m, s, part, kept]) => {
      const fraction = pad(part, digits).slice(0, kept).replace(/0+$/, '');
      return `${pad(h)}:${pad(m)}:${pad(s)}${fraction && `.${fraction}`}`;
    });

const YEARS = fc.oneof(...[2100, 10_100, 270_000].map((max) => fc.integer({ min: -max / 2, max })));
const moment = (years, rest) =>
  fc.tuple(years, fc.oneof(fc.nat(364), fc.constant(59)), rest).map(([year, day, after]) => {
    const date = new Date(0);
    date.setUTCFullYear(year, 0, day + 1);
    const monthAndDay = `${pad(date.getUTCMonth() + 1)}-${pad(date.getUTCDate())}`;
    return `${pad(year > 0 ? year : 1 - year, 4)}-${monthAndDay}${after}${year > 0 ? '' : ' BC'}`;
  });
const timestamp = (sql, kind, precision, years = YEARS) => [
  sql,
  { kind, precision, holds: ['far-year'] },
  moment(
    years,
    clock(precision).map((time) => ` ${time}${kind === 'timestamptz' ? '+00' : ''}`),
  ),
];

const hex = (bytes) => Buffer.from(bytes).toString('hex');
const LETTERS = fc.constantFrom(...'\\\t\n\r\0\b\vNntab ', 'é', '\uffff', '😀', '\u{10ffff}');
const texts = fc.oneof(fc.string({ unit: LETTERS, maxLength: 30, size: 'max' }), fc.string({ unit: 'binary' }));

const TYPES = [
  ['BOOLEAN', { kind: 'boolean' }, fc.constantFrom('0', '1')],
  integer('TINYINT', 8),
  integer('USMALLINT', 16, true),
  integer('INTEGER', 32),
  integer('UINTEGER', 32, true),
  integer('BIGINT', 64),
  integer('UBIGINT', 64, true),
  ...[decimal(4, 4), decimal(9, 2), decimal(10, 0), decimal(18, 3), decimal(18, 17)],
  ...[decimal(19, 0), decimal(38, 10), decimal(38, 38)],
  float('FLOAT', 32, fc.oneof(fc.float(), shortFloats.map(Math.fround))),
  float('DOUBLE', 64, fc.oneof(fc.double(), shortFloats, fc.double({ min: -1e17, max: 1e17 }))),
  ['DATE', { kind: 'date', holds: ['far-year'] }, moment(YEARS, fc.constant(''))],
  ['TIME', { kind: 'time', precision: 6 }, fc.oneof(clock(6), fc.constant('24:00:00'))],
  ['TIME_NS', { kind: 'time', precision: 9 }, clock(9)],
  timestamp('TIMESTAMP', 'timestamp', 3),
  timestamp('TIMESTAMP', 'timestamp', 6),
  timestamp('TIMESTAMPTZ', 'timestamptz', 6),
  timestamp('TIMESTAMP_NS', 'timestamp', 9, fc.integer({ min: 1678, max: 2261 })),
  [
    'UUID',
    { kind: 'uuid' },
    fc
      .uint8Array({ minLength: 16, maxLength: 16 })
      .map((bytes) => hex(bytes).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')),
  ],
  ['VARCHAR', { kind: 'text', holds: ['nul'] }, texts],
  ['JSON', { kind: 'json' }, texts.map((text) => JSON.stringify({ text }))],
  ['BLOB', { kind: 'binary' }, fc.uint8Array().map((bytes) => `\\x${hex(bytes)}`)],
];

/** The value that DuckDB itself makes of a cell. */
function literal(sql, cell) {
  if (cell === null) return `NULL::${sql}`;
  if (sql === 'BLOB') return `unhex('${cell.slice(2)}')`;
  if (sql === 'VARCHAR' || sql === 'JSON') return `decode(unhex('${hex(cell)}'))::${sql}`;
  return `'${cell.replace(/^(\S+)(.*) BC$/, '$1 (BC)$2')}'::${sql}`;
}

describe.each(TYPES)('%s, from %j', (sql, type, values) => {
  // Few values that recur give a dictionary and runs, and many give neither.
  const cells = fc.oneof(
    fc.array(fc.option(values), { minLength: 20, maxLength: 60 }),
    fc
      .array(fc.option(values), { minLength: 1, maxLength: 4 })
      .chain((some) => fc.array(fc.tuple(fc.constantFrom(...some), fc.nat(20)), { minLength: 1, maxLength: 8 }))
      .map((runs) => runs.flatMap(([cell, more]) => Array(more + 1).fill(cell))),
  );

  test('has the values and the statistics that DuckDB finds itself', async () => {
    const property = fc.asyncProperty(cells, fc.constantFrom(200, 1 << 20), async (given, rowGroupBytes) => {
      const path = await written(type, given, { rowGroupBytes });
      await duck(
        `CREATE OR REPLACE TABLE given AS FROM (VALUES ${given.map((cell, i) => `(${literal(sql, cell)}, ${i})`)}) t(v, i)`,
      );
      const shown = (rows) => duck(`SELECT i, typeof(v), v::VARCHAR FROM ${rows} ORDER BY i`);
      expect(await shown(`'${path}'`)).toEqual(await shown('given'));

      // DuckDB shows no bound that is infinite.
      const shows = (value) => (type.kind === 'float' ? `if(isfinite(${value}), ${value}, NULL)` : value);
      const bound = (name, beyond) =>
        sql === 'VARCHAR'
          ? `${name}(v) ${beyond} stats_${name}_value OR (strlen(${name}(v)) <= 16 AND ${name}(v) <> stats_${name}_value)`
          : `${shows(`${name}(v)`)} IS DISTINCT FROM stats_${name}_value::${sql}`;
      const none = ['JSON', 'BLOB'].includes(sql) ? 'true' : type.kind === 'float' ? 'bool_or(isnan(v))' : 'false';
      const wrong = `WITH groups AS (
          SELECT *, sum(num_values) OVER (ORDER BY row_group_id) AS last FROM parquet_metadata('${path}') WHERE column_id = 0)
        SELECT row_group_id, stats_min_value, stats_max_value FROM groups JOIN given ON i >= last - num_values AND i < last
        GROUP BY row_group_id, stats_min_value, stats_max_value, stats_null_count
        HAVING CASE WHEN ${none} THEN stats_max_value IS NOT NULL
          ELSE ${bound('min', '<')} OR ${bound('max', '>')} OR stats_null_count IS DISTINCT FROM count(*) - count(v) END`;
      expect(await duck(wrong)).toEqual([]);

      const filters = [
        'v IS NULL',
        ...['=', '<', '>='].map((sign, i) => `v ${sign} ${literal(sql, given.at(-i) ?? null)}`),
      ];
      const counts = (rows) =>
        duck(`SELECT ${filters.map((filter) => `(SELECT count(*) FROM ${rows} WHERE ${filter})`)}`);
      expect(await counts(`'${path}'`)).toEqual(await counts('given'));
    });
    await fc.assert(property, {
      seed: Number(process.env.ROWFERRY_TEST_EXACT_SEED ?? 1),
      numRuns: Number(process.env.ROWFERRY_TEST_EXACT_RUNS ?? 5),
    });
  });
});

test.each([
  ['plain texts', { kind: 'text' }, 6000, (i) => `${'long '.repeat(99)}${i}`, "repeat('long ', 99) || i"],
  ['plain numbers', { kind: 'integer' }, 200_000, String, 'i'],
  ['indexes', { kind: 'integer' }, 400_000, (i) => String(i % 1000), 'i % 1000'],
  ['booleans', { kind: 'boolean' }, 400_000, (i) => (i % 3 ? '1' : '0'), 'i % 3 > 0'],
])('%s that fill several pages keep their NULLs in place', async (_, type, length, cellOf, expression) => {
  const cells = Array.from({ length }, (_, i) => (i % 7 > 4 ? null : cellOf(i)));
  const path = await written(type, cells, { rowGroupBytes: 1 << 26 });
  const right = `v IS NOT DISTINCT FROM CASE WHEN i % 7 <= 4 THEN ${expression} END`;
  expect(await duck(`SELECT count(*) FROM '${path}' WHERE ${right}`)).toEqual([[String(length)]]);
});

test('a batch that is not UTF-8 is refused', async () => {
  const source = textSource([{ name: 'v', type: { kind: 'text' } }], Buffer.from([0xff, 10]));
  await expect(from(source).to(parquet(fresh()).sink())).rejects.toThrow('not valid UTF-8');
});

describe('a value that comes as text', () => {
  const holds = ['nan', 'infinity', 'zero-date', 'beyond-day'];

  test.each([
    [{ kind: 'date' }, '2024-02-29', ['infinity', '-infinity', '0000-00-00', '2023-02-29', '1900-02-29', '2024-00-10']],
    [
      { kind: 'timestamp', precision: 6 },
      '2000-02-29 01:02:03',
      ['infinity', '2024-04-31 00:00:00', '0000-01-01 00:00:00'],
    ],
    [{ kind: 'time', precision: 6 }, '24:00:00', ['24:00:01', '-00:00:01', '100:00:00']],
    [{ kind: 'decimal', precision: 5, scale: 2 }, '-1.50', ['NaN', 'Infinity', '-Infinity']],
  ])('is set aside if it is special, in a column of %j', async (type, usual, specials) => {
    for (const special of specials) {
      const rejected = [];
      const rejects = ({ row }) => void rejected.push(row.v);
      const path = await written({ ...type, holds }, [null, special, usual], {}, { rejects });
      expect([rejected, await duck(`SELECT v::VARCHAR FROM '${path}'`)]).toEqual([[special], [[null], [usual]]]);
    }
  });

  test.each([
    [{ kind: 'integer', bits: 32 }, '2147483648'],
    [{ kind: 'integer', bits: 64 }, '-9223372036854775809'],
    [{ kind: 'integer', bits: 64, unsigned: true }, '-1'],
    [{ kind: 'integer' }, '1x'],
    [{ kind: 'decimal', precision: 5, scale: 2 }, '1.234'],
    [{ kind: 'decimal', precision: 30, scale: 2 }, '1.234'],
    [{ kind: 'float' }, 'one'],
    [{ kind: 'uuid' }, 'abc'],
    [{ kind: 'timestamp', precision: 6 }, 'noon'],
  ])('is refused if its source is wrong about the type %j', async (type, cell) => {
    await expect(written(type, [cell])).rejects.toMatchObject({
      code: 'value',
      message: expect.stringContaining(`v: '${cell}'`),
    });
  });
});

describe('a file that is large enough for a thread and for a guess of its types', () => {
  const ROWS = 30_000;
  const root = fileURLToPath(new URL('../..', import.meta.url));

  function fileWith(price) {
    const path = fresh(`${price}.csv`);
    const lines = Array.from(
      { length: ROWS },
      (_, i) => `${i},${i === 25_000 ? price : `${i}.25`},${'é'.repeat(150)}${i % 5}\n`,
    );
    writeFileSync(path, `id,price,note\n${lines.join('')}`);
    return path;
  }

  test.each([
    ['1.75', 1, 'DECIMAL(15,2)'],
    ['free', 2, 'VARCHAR'],
  ])('with the price %s far down is begun %i times', async (price, starts, type) => {
    const [source, own] = [fileWith(price), mkdtempSync(join(folder, 'guess-'))];
    const path = join(own, 'out.parquet');
    let begun = 0;
    const onProgress = ({ rows }) => void (begun += rows === 0 ? 1 : 0);
    await from(csv(source).source()).to(parquet(path, { rowGroupBytes: 1 << 20 }).sink(), { onProgress });
    expect([begun, readdirSync(own)]).toEqual([starts, ['out.parquet']]);
    const same = `SELECT count(*), any_value(typeof(p.price)) FROM '${path}' p POSITIONAL JOIN read_csv('${source}', all_varchar = true) c
      WHERE (p.id::VARCHAR, p.price::VARCHAR, p.note) = (c.id, c.price, c.note)`;
    expect(await duck(same)).toEqual([[String(ROWS), type]]);
  });

  test('is the same from the build, whether or not its thread can start', async () => {
    const [source, copy] = [fileWith('2.50'), mkdtempSync(join(folder, 'build-'))];
    cpSync(join(root, 'dist'), join(copy, 'dist'), { recursive: true });
    cpSync(join(root, 'package.json'), join(copy, 'package.json'));
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
    const run = async () => {
      const path = fresh();
      await promisify(execFile)(process.execPath, [join(copy, 'dist/cli.js'), 'copy', source, path]);
      return readFileSync(path);
    };
    const [entry, marks] = [join(copy, 'dist/parquet-worker.js'), join(copy, 'marks')];
    const spy = `const mark = () => process.getBuiltinModule('fs').writeFileSync(${JSON.stringify(marks)}, '');
      process.getBuiltinModule('worker_threads').parentPort.on('message', mark);`;
    appendFileSync(entry, spy);
    const threaded = await run();
    expect(existsSync(marks)).toBe(availableParallelism() > 1);
    rmSync(entry);
    expect((await run()).equals(threaded)).toBe(true);
  });
});
