import { availableParallelism } from 'node:os';
import { auto, byPredicates, copy, from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { servers } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds, pairs } from '../support/databases.js';
import { createNumbered, numbers } from '../support/numbers.js';
import { startProxy } from '../support/proxy.js';
import { databaseWith, show } from '../support/writing.js';

const inParts = (db, partitions = 2) => from(connect(db).source({ table: 't', partitioner: auto({ partitions }) }));

/** About 12 MB, in which every row's text can be told from its id. */
async function distinctRows(kind) {
  const db = await createDatabase(kind);
  await db.exec('CREATE TABLE t (id int PRIMARY KEY, s varchar(700))');
  await db.exec(`INSERT INTO t SELECT n, ${textOf(kind, 'n')} FROM ${numbers(20_000)}`);
  return db;
}
const textOf = (kind, id) => `replace('${'#'.repeat(130)}', '#', CAST(${id} AS ${kind === 'mysql' ? 'CHAR' : 'TEXT'}))`;
const rightRows = (db, table = 't') =>
  show(
    db,
    `SELECT count(*), count(DISTINCT id), count(CASE WHEN s = ${textOf(db.kind, 'id')} THEN 1 END) FROM ${table}`,
  );
const ALL_RIGHT = '20000,20000,20000';

/** The requests that a proxy passes on and that match. */
function overhear(proxy, pattern) {
  const heard = [];
  const listen = (request) => {
    heard.push(...(request.match(pattern) ?? []));
    return false;
  };
  proxy.arm({ moment: 'under way', when: listen });
  return heard;
}

describe('memory that is used again changes no row', () => {
  test.each(pairs)('from %s to %s', async (fromKind, toKind) => {
    const [source, target] = [await distinctRows(fromKind), await createDatabase(toKind)];
    await inParts(source).to(connect(target).sink());
    await inParts(source).to(connect(target).sink({ table: 'one_by_one' }), { rejects() {} });
    await inParts(source)
      .filter(() => true)
      .to(connect(target).sink({ table: 'as_values' }));
    for (const table of ['t', 'one_by_one', 'as_values']) expect(await rightRows(target, table)).toBe(ALL_RIGHT);
  });

  test.each(kinds)('from %s into memory, also where a cache keeps the batches', async (kind) => {
    const source = await distinctRows(kind);
    const cached = inParts(source).cache();
    for (const rows of [inParts(source), cached, cached]) {
      const right = (await rows.collect()).filter(({ id, s }, i) => id === i + 1 && s === String(id).repeat(130));
      expect(right.length).toBe(20_000);
    }
  });
});

describe.each(servers)('into %s', (kind) => {
  const LOAD = /FROM STDIN|LOAD DATA LOCAL/g;

  test('a partition of many batches takes one statement', async () => {
    const [source, target] = [await distinctRows('sqlite'), await createDatabase(kind)];
    const proxy = await startProxy(target);
    const loads = overhear(proxy, LOAD);
    await inParts(source).to(connect({ kind, url: proxy.url }).sink());
    expect([loads.length, await rightRows(target)]).toEqual([2, ALL_RIGHT]);
  });

  test.each(kinds)('a connection that is lost in the middle of it doubles no row from %s', async (fromKind) => {
    const [source, target] = [await distinctRows(fromKind), await createDatabase(kind)];
    const proxy = await startProxy(target);
    proxy.arm({ moment: 'under way', when: (request) => request.includes('7000'.repeat(30)) });
    await inParts(source).to(connect({ kind, url: proxy.url }).sink());
    expect([proxy.fired, await rightRows(target)]).toEqual([1, ALL_RIGHT]);
  });

  test('a row that the server refuses is named, in the same snapshot', async () => {
    const [source, target] = [await distinctRows(kind), await createDatabase(kind)];
    // Neither a domain's check nor a character set shows in a column's logical type.
    await target.exec(
      kind === 'postgres'
        ? "CREATE DOMAIN plain AS varchar(700) CHECK (VALUE <> '語'); CREATE TABLE t (id int, s plain)"
        : 'CREATE TABLE t (id int, s varchar(700) CHARACTER SET latin1)',
    );
    await source.exec("UPDATE t SET s = '語' WHERE id = 4321");
    const warnings = [];
    const run = inParts(source).to(connect(target).sink({ mode: 'append' }), {
      onWarning: (text) => warnings.push(text),
    });
    await expect(run).rejects.toMatchObject({ code: 'value', message: expect.stringContaining('row id=4321') });
    expect([warnings, await target.tables(), await target.value('SELECT count(*) FROM t')]).toEqual([[], ['t'], '0']);
  });

  test.runIf(kind === 'postgres')('so is one in a small table of a whole database', async () => {
    const source = await databaseWith(
      'sqlite',
      "CREATE TABLE t (id INTEGER PRIMARY KEY, s TEXT); INSERT INTO t VALUES (1, 'a'), (2, char(0))",
    );
    const target = await createDatabase(kind);
    await expect(copy(connect(source), connect(target))).rejects.toThrow(/row id=2: .*`nul: 'strip'`/);
    expect(await target.tables()).toEqual([]);
  });

  test('a source that fails in the middle of it leaves nothing', async () => {
    const [source, target] = [await distinctRows('sqlite'), await createDatabase(kind)];
    await source.exec("UPDATE t SET s = CAST(x'ff' AS TEXT) WHERE id = 7000");
    await expect(inParts(source).to(connect(target).sink())).rejects.toThrow('not UTF-8');
    expect(await target.tables()).toEqual([]);
  });

  test('a server on this machine gets no more partitions at once than it has cores, unless asked', async () => {
    const source = await createDatabase(kind);
    await createNumbered(source, 800);
    const direct = /^(127\.0\.0\.1|localhost)$/.test(new URL(source.url).hostname) && process.platform === 'linux';
    const mostAtOnce = async (db, options) => {
      let [now, most] = [0, 0];
      await inParts(db, 8).forEachPartition(async (rows) => {
        most = Math.max(most, ++now);
        for await (const _ of rows);
        now--;
      }, options);
      return most;
    };
    const readers = kind === 'mysql' ? 3 : 4;
    expect(await mostAtOnce(source, { connections: 4 })).toBe(readers);
    expect(await mostAtOnce({ kind, url: (await startProxy(source)).url })).toBe(readers);
    if (direct) expect(await mostAtOnce(source)).toBe(Math.min(readers, Math.max(2, availableParallelism())));
  });
});

describe.runIf(has('postgres'))('between two PostgreSQL databases', () => {
  const VALUES = {
    boolean: ['true', 'false'],
    smallint: ['-32768', '32767'],
    bigint: ['-9223372036854775808', '9223372036854775807'],
    numeric: ['NaN', '1.500', '-0.000000000000000000000000000000000000001', '1e200'],
    'numeric(6,2)': ['-9999.99', '0'],
    real: ['-0', '1e-45', 'NaN', '-Infinity', '0.1'],
    'double precision': ['5e-324', '0.30000000000000004', 'Infinity'],
    'char(3)': ['', 'é '],
    'varchar(4)': ['a  ', '\\N'],
    text: ['\\.', '\t\n\r\b\f\v😀', ''],
    bytea: ['\\x', '\\xffff', '\\x00'],
    date: ['4713-01-01 BC', 'infinity', '5874897-12-31'],
    'time(2)': ['24:00:00', '00:00:00.01'],
    timestamp: ['-infinity', '1999-12-31 23:59:59.999999'],
    timestamptz: ['2024-03-31 02:30:00.000001+05:45'],
    json: [' {"a": 1.0, "a": "\\u0000"} '],
    jsonb: ['{"a": [1.10, null]}', 'null'],
    uuid: ['f81d4fae-7dec-11d0-a765-00a0c91e6bf6'],
  };

  async function copied(values, sql = '', sink = {}) {
    const types = Object.keys(values);
    const cell = (text) => (text === undefined ? 'NULL' : `'${text}'`);
    const rows = [0, 1, 2, 3, 4, 5].map((i) => `(${i}, ${types.map((type) => cell(values[type][i]))})`);
    const create = `CREATE TABLE t (id int PRIMARY KEY, ${types.map((type, i) => `c${i} ${type}`)})`;
    const source = await databaseWith('postgres', `${create}; INSERT INTO t VALUES ${rows}`);
    const target = await databaseWith('postgres', sql);
    const proxy = await startProxy(target);
    const binary = overhear(proxy, /FROM STDIN \(FORMAT binary\)/g);
    const report = await inParts(source, 3).to(connect({ kind: 'postgres', url: proxy.url }).sink(sink));
    expect(report.tables[0].rowsWritten).toBe(6);
    const [sent, arrived] = [await source.rows('TABLE t ORDER BY id'), await target.rows('TABLE t ORDER BY id')];
    return { sent, arrived, binary: binary.length };
  }

  test('plain types go in binary, and arrive as they were', async () => {
    const { sent, arrived, binary } = await copied(VALUES);
    expect([binary, arrived]).toEqual([3, sent]);
  });

  test.each([
    ['interval', '1 mon -2 days'],
    ['int[]', '{1,NULL}'],
    ['bpchar', 'a'],
  ])('a table with %s goes as text', async (type, value) => {
    const { sent, arrived, binary } = await copied({ [type]: [value] });
    expect([binary, arrived]).toEqual([0, sent]);
  });

  test('so does one whose target has another type', async () => {
    const { sent, arrived, binary } = await copied({ int: ['1'] }, 'CREATE TABLE t (id int, c0 bigint)', {
      mode: 'append',
    });
    expect([binary, arrived]).toEqual([0, sent]);
  });

  test('a value that a domain of the same name would round is still refused', async () => {
    const domain = (type) => `CREATE DOMAIN amount AS ${type}; CREATE TABLE t (id int PRIMARY KEY, v amount)`;
    const source = await databaseWith('postgres', `${domain('numeric(5,2)')}; INSERT INTO t VALUES (1, 1), (2, 1.25)`);
    const target = await databaseWith('postgres', domain('numeric(5,1)'));
    await expect(inParts(source).to(connect(target).sink({ mode: 'append' }))).rejects.toThrow('would be rounded');
  });

  test('partitions with no rows and rows larger than a batch pass too', async () => {
    const rows = "SELECT n * n * n, decode(repeat(md5(n::text), n * 60000), 'hex') FROM generate_series(1, 4) n";
    const source = await databaseWith(
      'postgres',
      `CREATE TABLE t (id int PRIMARY KEY, b bytea); INSERT INTO t ${rows}`,
    );
    const target = await createDatabase('postgres');
    const partitioner = byPredicates(['id < 0', 'id >= 0']);
    await from(connect(source).source({ table: 't', partitioner })).to(connect(target).sink());
    const digests = 'SELECT id, md5(b) FROM t ORDER BY id';
    expect(await show(target, digests)).toBe(await show(source, digests));
  });
});
