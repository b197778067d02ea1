import { from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { isMysql } from '../support/mysql-server.js';

const sinkOf = (db) => connect(db).sink({ table: 't', mode: 'append' });

const remedies = [
  ['postgres', 'numeric(5,2)', 'DECIMAL_TEXT', '-1.005', '-1.01', 'rounded'],
  ['postgres', 'numeric(4,-2)', 'INT', '1250', '1300', 'rounded'],
  ['postgres', 'real', 'INT', '123456790', '1.2345679e+08', 'rounded'],
  ['postgres', 'interval(1)', 'TEXT', '1 day 00:00:01.26', '1 day 00:00:01.2', 'truncated'],
  ['postgres', 'date', 'DATETIME', '2024-01-01 23:00:00', '2024-01-01', 'truncated'],
  ['postgres', 'date', 'DATE', '0000-00-00', null, 'zero-dates'],
  ['postgres', 'text', 'TEXT', 'a\0b\0', 'ab', 'nul'],
  ['postgres', 'jsonb', 'JSON_TEXT', '["a\\u0000", "\\\\u0000"]', '["a", "\\\\u0000"]', 'nul'],
  ['mysql', 'mediumint', 'REAL', '2.5', '3', 'rounded'],
  ['mysql', 'int unsigned', 'REAL', '4000000000.5', '4000000001', 'rounded'],
  ['mysql', 'char(3)', 'TEXT', 'ab cd', 'ab', 'truncated'],
  ['mysql', 'char(3)', 'TEXT', 'ab ', 'ab', 'truncated'],
  ['mysql', 'varbinary(2)', 'TEXT', 'abc', '6162', 'truncated'],
  ['mysql', 'datetime', 'DATETIME', '2024-12-31 23:59:59.9', '2024-12-31 23:59:59', 'truncated'],
  ['mysql', 'decimal(5,2)', 'DECIMAL_TEXT', 'NaN', null, 'non-finite'],
  ['sqlite', 'REAL', 'DECIMAL_TEXT', 'NaN', null, 'non-finite'],
  ['postgres', 'varchar(2)', 'TEXT', '😀😀😀', '😀😀', 'truncated'],
].filter(([kind]) => has(kind));

test.each(remedies)(
  'the option that %s %s advises for the %s %j lets it through, counted',
  async (kind, type, sourceType, value, stored, conversion) => {
    const [source, target] = [await createDatabase('sqlite'), await createDatabase(kind)];
    await source.exec(
      `CREATE TABLE t (v ${sourceType}); INSERT INTO t VALUES (CAST(x'${Buffer.from(value).toString('hex')}' AS TEXT))`,
    );
    await target.exec(`CREATE TABLE t (v ${type})`);
    const table = connect(source).source({ table: 't' });
    for (const input of [table, await from(table).collect()]) {
      const error = await from(input)
        .to(sinkOf(target))
        .catch((reason) => reason);
      expect(error.message).toMatch(/t\.v, row .* Pass `/s);
      const [{ option, values }] = error.advice;
      const options = { [option]: values[0] };
      const report = await from(input).to(sinkOf(target), options);
      expect(await target.rows('SELECT v FROM t')).toEqual([[stored]]);
      const counted = options.cast ? ['cast', conversion] : [conversion];
      expect(report.tables[0].conversions).toEqual(
        counted.map((name) => ({ column: 'v', conversion: name, count: 1 })),
      );
      await target.exec('DELETE FROM t');
    }
  },
);

describe.each(kinds)('JavaScript values into %s', (kind) => {
  test('are stored as they are, whatever their columns are called', async () => {
    const db = await createDatabase(kind);
    const first = {
      id: 1,
      at: new Date('2024-03-31T02:30:00.123Z'),
      big: 2n ** 63n - 1n,
      huge: 2n ** 70n,
      unsafe: 2 ** 60,
      doc: { a: [1n, null], b: undefined },
      constructor: 'c',
      ['__proto__']: 'p',
    };
    await from([first, { id: 2, at: undefined }]).to(sinkOf(db));
    const columns = ['at', 'big', 'huge', 'unsafe', 'doc', 'constructor', '__proto__'];
    const [[at, big, huge, unsafe, ...rest], second] = await db.rows(
      `SELECT ${columns.map((name, i) => `${db.quote(name)} AS c${i}`)} FROM t ORDER BY id`,
    );
    expect(at).toMatch(/^2024-03-31 02:30:00\.1230*(?:\+00(?::00)?)?$/);
    expect([big, huge.replace(/\.0+$/, ''), Number(unsafe)]).toEqual([
      '9223372036854775807',
      '1180591620717411303424',
      2 ** 60,
    ]);
    expect(rest).toEqual([kind === 'mysql' && isMysql ? '{"a": [1, null]}' : '{"a":[1,null]}', 'c', 'p']);
    expect(second).toEqual(columns.map(() => null));
  });

  test('are read back from a column named __proto__', async () => {
    const db = await createDatabase(kind);
    await db.exec(`CREATE TABLE t (${db.quote('__proto__')} text); INSERT INTO t VALUES ('p')`);
    const rows = await from(connect(db).source({ table: 't' })).collect({ retries: 0 });
    expect(rows.map(Object.entries)).toEqual([[['__proto__', 'p']]]);
  });

  test('are refused by column where they would change', async () => {
    const db = await createDatabase(kind);
    await db.exec('CREATE TABLE t (n bigint, s text)');
    const cycle = { self: {} };
    cycle.self = cycle;
    const texts = [
      '\ud83d',
      new Date(Number.NaN),
      new Map([[1, 2]]),
      /x/,
      new Error('x'),
      new ArrayBuffer(1),
      { a: Number.NaN },
      () => 1,
      Symbol('s'),
      cycle,
      Uint8Array.of(255),
    ];
    const numbers = [2 ** 53, 1.5, 2n ** 63n, Number.NaN, '', '0x10'];
    for (const row of [...texts.map((s) => ({ s })), ...numbers.map((n) => ({ n }))]) {
      await expect(from([row]).to(sinkOf(db))).rejects.toThrow(`t.${Object.keys(row)}, row `);
    }
    expect(await db.value('SELECT count(*) FROM t')).toBe('0');
  });
});
