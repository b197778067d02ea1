import { from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds, pairs } from '../support/databases.js';
import { isMariadb, seesTrailingSpaces } from '../support/mysql-server.js';

async function holding(kind, sql) {
  const db = await createDatabase(kind);
  await db.exec(sql);
  return db;
}

describe.each([true, false])('with bulk=%s', (bulk) => {
  const open = (db) => {
    if (db.kind === 'sqlite') return connect(db);
    const url = new URL(db.url);
    url.searchParams.set('bulk', String(bulk));
    return connect({ kind: db.kind, url: url.href });
  };
  const copy = (source, target, options = { table: 't' }, mode = 'create') =>
    from(open(source).source(options)).to(open(target).sink({ table: 't', mode }));

  test.each(pairs)('wide integers, bytes and text like a NULL marker stay exact from %s to %s', async (a, b) => {
    const ids = ['-9223372036854775808', '-1', '0', '9007199254740992', '9007199254740993', '9223372036854775807'];
    const texts = ['', 'NULL', '\\N', 'end\\', 'a\tb\r\n😀 ', '\\.'];
    const bytes = ['00ff800a0d095c', '', '5c4e', '00', '0a', 'ff'];
    const hex = (text) => Buffer.from(text).toString('hex');
    const blob = (digits) => (a === 'postgres' ? `decode('${digits}', 'hex')` : `X'${digits}'`);
    const text = (value) =>
      ({
        postgres: `convert_from(${blob(hex(value))}, 'UTF8')`,
        mysql: `CONVERT(${blob(hex(value))} USING utf8mb4)`,
        sqlite: `CAST(${blob(hex(value))} AS TEXT)`,
      })[a];
    const source = await holding(
      a,
      `CREATE TABLE t (id bigint PRIMARY KEY, s text, b ${a === 'postgres' ? 'bytea' : 'blob'});
       INSERT INTO t VALUES ${ids.map((id, i) => `(${id}, ${text(texts[i])}, ${blob(bytes[i])})`)}, (5, NULL, NULL)`,
    );
    const target = await createDatabase(b);
    await copy(source, target);
    const cells =
      b === 'postgres' ? "encode(convert_to(s, 'UTF8'), 'hex'), encode(b, 'hex')" : 'lower(hex(s)), lower(hex(b))';
    expect(await target.rows(`SELECT id, ${cells} FROM t WHERE s IS NOT NULL AND b IS NOT NULL ORDER BY id`)).toEqual(
      ids.map((id, i) => [id, hex(texts[i]), bytes[i]]),
    );
    expect(await target.rows('SELECT id FROM t WHERE s IS NULL AND b IS NULL')).toEqual([['5']]);
    const rows = await from(open(source).source({ query: 'SELECT * FROM t WHERE id <> 5 ORDER BY id' })).collect();
    expect(rows.map((row) => [row.id, row.s, hex(row.b)])).toEqual(
      ids.map((id, i) => [BigInt(id), texts[i], bytes[i]]),
    );
  });

  test.each(pairs)('keys that differ by case, accent or a space stay apart from %s to %s', async (a, b) => {
    const source = await createDatabase(a);
    // MySQL's default collations hold these to be one key.
    const keys = ['e', 'E', 'é', ...([a, b].every(seesTrailingSpaces) ? ['e '] : [])];
    const binary = isMariadb ? 'nopad_bin' : seesTrailingSpaces(a) ? '0900_bin' : 'bin';
    const collation = a === 'mysql' ? `COLLATE utf8mb4_${binary}` : '';
    await source.exec(
      `CREATE TABLE t (k varchar(5) ${collation} PRIMARY KEY); INSERT INTO t VALUES ${keys.map((key) => `('${key}')`)}`,
    );
    const target = await createDatabase(b);
    await copy(source, target);
    expect(await target.value('SELECT count(DISTINCT k) FROM t')).toBe(String(keys.length));
  });

  test.runIf(has('postgres')).each(kinds)('decimals and microseconds keep every digit in %s', async (kind) => {
    const row = ['98765432109876543210.0123456789', '2024-12-31 23:59:59.999999', '0042-01-01'];
    const source = await holding(
      'postgres',
      `CREATE TABLE t (n numeric(30,10), ts timestamp, d date); INSERT INTO t VALUES ('${row.join("','")}')`,
    );
    const target = await createDatabase(kind);
    await copy(source, target);
    expect(await target.rows('SELECT * FROM t')).toEqual([row]);
  });

  test.runIf(has('mysql')).each(kinds)('TINYINT(1) and unsigned values stay numbers in %s', async (kind) => {
    const source = await holding(
      'mysql',
      'CREATE TABLE t (v tinyint(1), u bigint unsigned, z int(5) zerofill); INSERT INTO t VALUES (-3, 18446744073709551615, 42)',
    );
    const target = await createDatabase(kind);
    await copy(source, target);
    expect(await target.rows('SELECT v, u, z + 0 FROM t')).toEqual([['-3', '18446744073709551615', '42']]);
  });

  test.each(pairs)('rows that do not fit are refused, and none is kept, from %s to %s', async (a, b) => {
    const target = await holding(b, 'CREATE TABLE t (id int PRIMARY KEY, s varchar(3), n smallint NOT NULL)');
    const source = await holding(a, 'CREATE TABLE t (id int, s text, n int)');
    const bad = ["(1, 'dup', 2)", "(4, 'y', NULL)"];
    // SQLite has no lengths or small integers to exceed.
    if (b !== 'sqlite') bad.push("(2, 'toolong', 3)", "(2, 'abc ', 3)", "(3, 'x', 90000)");
    for (const row of bad) {
      await source.exec(`DELETE FROM t; INSERT INTO t VALUES (1, 'ok', 1), ${row}`);
      await expect(copy(source, target, undefined, 'append'), row).rejects.toMatchObject({ code: 'value' });
      expect(await target.value('SELECT count(*) FROM t')).toBe('0');
    }
  });

  test.each(pairs)('odd names and generated columns go from %s to %s', async (a, b) => {
    const [source, target] = [await createDatabase(a), await createDatabase(b)];
    const names = ['a"b`c', "it's ?", '$1 $& {}', 'x.y\\z', 'select'];
    const table = (db) =>
      `CREATE TABLE t (n int, g int GENERATED ALWAYS AS (n * 2) STORED, ${names.map((name) => `${db.quote(name)} int`)})`;
    await source.exec(`${table(source)}; INSERT INTO t (n, ${names.map(source.quote)}) VALUES (3, 1, 2, 3, 4, 5)`);
    await copy(source, target);
    const select = `SELECT n, g, ${names.map(target.quote)} FROM t`;
    const expected = [['3', '6', '1', '2', '3', '4', '5']];
    expect(await target.rows(select)).toEqual(expected);
    await target.exec(`DROP TABLE t; ${table(target)}`);
    await copy(source, target, undefined, 'append');
    expect(await target.rows(select)).toEqual(expected);
  });

  test.each(pairs)('the edges of a double are exact from %s to %s', async (a, b) => {
    const values = [5e-324, 2.2250738585072014e-308, 0.30000000000000004, Number.MAX_VALUE];
    const source = await holding(
      a,
      `CREATE TABLE t (f double precision); INSERT INTO t VALUES ${values.map((value) => `(${value})`)}`,
    );
    const target = await createDatabase(b);
    await copy(source, target);
    for (const value of values)
      expect(await target.value(`SELECT count(*) FROM t WHERE f = ${value}`), `${value}`).toBe('1');
  });

  test.each(kinds)("SQLite's stored values win over its declared types in %s", async (kind) => {
    const source = await holding(
      'sqlite',
      "CREATE TABLE t (id int, n INTEGER, s VARCHAR(2)); INSERT INTO t VALUES (1, 4, 'ab'), (2, 4.75, 'abcdef'), (3, 'none', '')",
    );
    const target = await createDatabase(kind);
    await copy(source, target);
    expect(await target.rows('SELECT n, s FROM t ORDER BY id')).toEqual([
      ['4', 'ab'],
      ['4.75', 'abcdef'],
      ['none', ''],
    ]);
  });

  test.runIf(has('mysql') && has('postgres'))('a value that the target cannot hold is refused by column', async () => {
    for (const [a, b, type, value] of [
      ['postgres', 'mysql', 'float8', "'NaN'"],
      ['postgres', 'mysql', 'numeric', "'NaN'"],
      ['postgres', 'mysql', 'timestamptz', "'infinity'"],
      ['mysql', 'postgres', 'date', "'0000-00-00'"],
      ['mysql', 'postgres', 'date', "'2022-00-15'"],
      ['mysql', 'postgres', 'text', "CONCAT('l', CHAR(0 USING utf8mb4), 'r')"],
    ]) {
      const source = await holding(
        a,
        `${a === 'mysql' ? "SET sql_mode = '';" : ''} CREATE TABLE t (v ${type}); INSERT INTO t VALUES (${value})`,
      );
      const target = await createDatabase(b);
      await expect(copy(source, target), value).rejects.toThrow(/t\.v/);
      expect(await target.tables()).toEqual([]);
    }
  });

  test.runIf(has('postgres')).each(kinds)("a PostgreSQL database's own settings change nothing in %s", async (kind) => {
    const source = await holding(
      'postgres',
      `CREATE TABLE t (d date, ts timestamptz, b bytea, f float8);
       INSERT INTO t VALUES ('2024-02-03', '2024-02-03 04:05:06+00', 'ab', 0.30000000000000004)`,
    );
    for (const setting of [
      "DateStyle = 'SQL, DMY'",
      "TimeZone = 'Asia/Kathmandu'",
      'bytea_output = escape',
      'extra_float_digits = -5',
    ])
      await source.exec(`ALTER DATABASE ${source.name} SET ${setting}`);
    const target = await createDatabase(kind);
    await copy(source, target);
    const instant = {
      postgres: "ts = '2024-02-03 04:05:06+00'",
      mysql: "ts = '2024-02-03 04:05:06'",
      sqlite: "ts LIKE '2024-02-03_04:05:06%'",
    }[kind];
    expect(
      await target.value(
        `SELECT count(*) FROM t WHERE d = '2024-02-03' AND ${instant} AND length(b) = 2 AND f = 0.30000000000000004`,
      ),
    ).toBe('1');
  });

  test.runIf(has('postgres'))('enums, domains and composites keep their types within PostgreSQL', async () => {
    const source = await holding(
      'postgres',
      `CREATE TYPE mood AS ENUM ('b', 'a''x'); CREATE DOMAIN positive AS int CHECK (VALUE > 0); CREATE TYPE pair AS (m mood, s text);
       CREATE TABLE t (m mood, ms mood[], p positive, c pair); INSERT INTO t VALUES ('a''x', '{b,NULL}', 3, '(b,"x y")')`,
    );
    const target = await createDatabase('postgres');
    await copy(source, target);
    const select = 'SELECT t::text, pg_typeof(m), pg_typeof(ms), pg_typeof(p), pg_typeof(c) FROM t';
    expect(await target.rows(select)).toEqual(await source.rows(select));
  });

  test.each(kinds)('a result of %s that has one name twice is refused', async (kind) => {
    const source = open(await createDatabase(kind)).source({ query: 'SELECT 1 AS twice, 2 AS twice' });
    await expect(from(source).collect()).rejects.toThrow(/twice/);
  });

  const natives = {
    postgres: {
      'int[]': "'{1,NULL}'",
      int4range: "'[1,5)'",
      int4multirange: "'{[1,2),[5,7)}'",
      inet: "'::1/64'",
      macaddr: "'08:00:2b:01:02:03'",
      point: "'(0.1,2)'",
      tsvector: "'a:1'",
      timetz: "'01:02:03.5+05:30'",
      interval: "'-1 mon 2 days 0.000001 s'",
      money: '12.34',
      'bit(3)': "'101'",
      'char(4)': "'a'",
      float4: '0.1',
      float8: "'NaN'",
      numeric: "'NaN'",
      timestamptz: "'-infinity'",
      json: `'{"a": 1, "a": 2}'`,
      jsonb: `'{"n":9007199254740993}'`,
      bool: 'true',
      pg_lsn: "'1/2'",
    },
    mysql: {
      "set('a','b')": "'a,b'",
      "enum('x','y''z')": "'y''z'",
      year: '2155',
      'bit(9)': '257',
      'int(5) zerofill': '7',
      'time(6)': "'-838:59:58.000001'",
      float: '1.2345678',
      double: '1.7976931348623157e308',
      'binary(3)': "X'00ff'",
      point: 'POINT(0.1, 2)',
      json: `'{"n": 9007199254740993}'`,
      'varchar(3) CHARACTER SET latin1': "'é€'",
      'timestamp(6) NULL': "'2024-03-31 02:30:00.000001'",
    },
  };
  test.each(kinds.filter((kind) => kind in natives))(
    'native types and their NULLs are unchanged within %s',
    async (kind) => {
      const types = Object.keys(natives[kind]);
      const columns = types.map((type, i) => `c${i} ${type}`);
      const source = await holding(
        kind,
        `CREATE TABLE t (n int, ${columns}); INSERT INTO t VALUES (1, ${Object.values(natives[kind])}), (2, ${types.map(() => 'NULL')})`,
      );
      const cells = types.map((type, i) =>
        kind === 'postgres' ? `c${i}::text` : type === 'float' ? `c${i} + 0e0` : `hex(concat(c${i}))`,
      );
      const values = (db) => db.rows(`SELECT ${cells} FROM t ORDER BY n`);
      const declared = (db) =>
        db.rows(
          kind === 'postgres'
            ? "SELECT format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 't'::regclass AND attnum > 0 ORDER BY attnum"
            : "SELECT COLUMN_TYPE FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = database() AND TABLE_NAME = 't' ORDER BY ORDINAL_POSITION",
        );
      const created = await createDatabase(kind);
      await copy(source, created);
      expect(await values(created)).toEqual(await values(source));
      expect(await declared(created)).toEqual(await declared(source));

      const existing = await holding(
        kind,
        `CREATE TABLE t (id serial, extra int DEFAULT 9, ${columns.toReversed()}, n int)`,
      );
      await copy(source, existing, { query: 'SELECT * FROM t' }, 'append');
      expect(await values(existing)).toEqual(await values(source));
      expect(await existing.rows('SELECT count(DISTINCT id), sum(extra) FROM t')).toEqual([['2', '18']]);
    },
  );
});

test.runIf(has('mysql'))('database.table is found through a URL that names no database', async () => {
  const db = await holding('mysql', 'CREATE TABLE t (id int); INSERT INTO t VALUES (7)');
  const server = connect({ kind: 'mysql', url: Object.assign(new URL(db.url), { pathname: '' }).href });
  expect(await from(server.source({ table: `${db.name}.t` })).collect()).toEqual([{ id: 7 }]);
  await expect(from(server.source({ table: 't' })).collect()).rejects.toThrow(/No MySQL database is named/);
});
