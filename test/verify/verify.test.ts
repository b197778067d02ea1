import { copy, verify } from '@rowferry/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds, pairs } from '../support/databases.js';
import { createNumbered } from '../support/numbers.js';
import { afterInsert, databaseWith } from '../support/writing.js';

test.each(pairs)(
  'between %s and %s it names a changed cell, a missing row, an extra one and a duplicate',
  async (from, to) => {
    const [source, target] = [await createDatabase(from), await createDatabase(to)];
    await createNumbered(source, 3000, 1);
    await createNumbered(target, 3000, 1);
    await target.exec(`CREATE TABLE u (more int, S text, id bigint); INSERT INTO u SELECT 0, s, id FROM t ORDER BY id DESC;
    UPDATE u SET S = 'X' WHERE id = 7; DELETE FROM u WHERE id = 8; INSERT INTO u VALUES (0, 'x', 9), (0, NULL, 5000)`);
    const { ok, tables } = await verify(connect(source), connect(target), { tables: ['t'], toTable: 'u' });
    expect({ ok, ...tables[0] }).toMatchObject({
      ok: false,
      sourceRows: 3000,
      targetRows: 3001,
      missing: 1,
      extra: 2,
      changed: 1,
    });
    expect(tables[0].differences.toSorted((a, b) => a.kind.localeCompare(b.kind))).toEqual([
      { kind: 'changed', key: { id: '7' }, columns: [{ name: 's', source: 'x', target: 'X' }] },
      { kind: 'duplicate', key: { id: '9' } },
      { kind: 'extra', key: { id: '5000' } },
      { kind: 'missing', key: { id: '8' } },
    ]);
  },
);

test('without a key, the counts are those of two multisets', async () => {
  const rows = fc.array(fc.record({ a: fc.constantFrom('', 'a', '\\N', null), b: fc.constantFrom('\t', 'b') }), {
    minLength: 1,
  });
  const surplus = (some, others) => {
    const left = others.map((row) => JSON.stringify(row));
    return some.filter(
      (row) => !left.includes(JSON.stringify(row)) || !left.splice(left.indexOf(JSON.stringify(row)), 1),
    ).length;
  };
  const property = fc.asyncProperty(rows, rows, async (a, b) => {
    expect((await verify(a, b.values())).tables[0]).toMatchObject({
      missing: surplus(a, b),
      extra: surplus(b, a),
      changed: 0,
    });
  });
  await fc.assert(property, { seed: 4, numRuns: 60 });
});

test('when every row differs, they are counted in shares and only a few are named', async () => {
  const rows = (mark) => Array.from({ length: 30_000 }, (_, id) => ({ id, s: mark.repeat(300) }));
  const [found] = (await verify(rows('a'), rows('b'), { key: ['id'], show: 2 })).tables;
  expect([found.changed, found.missing, found.extra, found.differences.length]).toEqual([30_000, 0, 0, 2]);
});

test.runIf(has('postgres')).each([
  ['numeric(9,1)', '1.5', 'numeric(9,3)', '1.5', '1.501'],
  ['float8', '1e-7', 'numeric', '0.00000010', '0.00000010000000001'],
  ['numeric', '9007199254740993', 'bigint', '9007199254740993', '9007199254740992'],
  ['timestamptz', '2024-01-01 01:00:00.000001+01', 'timestamp', '2024-01-01 00:00:00.000001', '2024-01-01'],
  ['date', '2024-01-01', 'timestamp', '2024-01-01', '2024-01-01 00:00:01'],
  [
    'json',
    '{"b": 1.0, "a": [9007199254740993]}',
    'jsonb',
    '{"a":[9007199254740993],"b":1}',
    '{"a":[9007199254740992],"b":1}',
  ],
  ['boolean', 'true', 'smallint', '1', '2'],
  ['text', '', 'varchar(3)', '', ' '],
])('%s %s equals %s %s, and not %s', async (type, value, other, same, different) => {
  const db = await databaseWith(
    'postgres',
    `CREATE VIEW a AS SELECT '${value}'::${type} AS v;
    CREATE VIEW same AS SELECT '${same}'::${other} AS v; CREATE VIEW different AS SELECT '${different}'::${other} AS v`,
  );
  const ok = async (from, to) =>
    (await verify(connect(db).source({ table: from }), connect(db).source({ table: to }))).ok;
  expect([
    await ok('a', 'same'),
    await ok('same', 'a'),
    await ok('a', 'different'),
    await ok('different', 'a'),
  ]).toEqual([true, true, false, false]);
});

test('a table or column that the target lacks is a difference', async () => {
  const source = await databaseWith('sqlite', 'CREATE TABLE a (x int, y int); CREATE TABLE b (x int)');
  const { tables } = await verify(connect(source), connect(await databaseWith('sqlite', 'CREATE TABLE a (x int)')));
  expect(tables.map(({ ok, problem }) => [ok, problem])).toEqual([
    [false, expect.stringMatching(/no column "y"/)],
    [false, expect.stringMatching(/^The target has no table or view "b"/)],
  ]);
});

test.each(kinds)(
  'a copy into %s is verified with its conversions, rejects and older rows allowed for',
  async (kind) => {
    const source = await databaseWith(
      'sqlite',
      'CREATE TABLE t (id int, n real); INSERT INTO t VALUES (1, 1.26), (2, NULL)',
    );
    const target = await databaseWith(
      kind,
      'CREATE TABLE t (id int, n decimal(4,1) NOT NULL); INSERT INTO t VALUES (9, 9)',
    );
    const options = { tables: ['t'], mode: 'append', verify: true, cast: { n: 'decimal(4,1)' }, rejects() {} } as const;
    expect((await copy(connect(source), connect(target), options)).verification).toMatchObject({
      ok: true,
      tables: [{ missing: 1, extra: 1 }],
    });
  },
);

test('a copy whose rows a trigger changes fails its verification', async () => {
  const source = await databaseWith(
    'sqlite',
    'CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (1, 1)',
  );
  const target = await databaseWith(
    'sqlite',
    `CREATE TABLE t (id int, n int); ${afterInsert('sqlite', 'UPDATE t SET n = 2')}`,
  );
  await expect(
    copy(connect(source), connect(target), { tables: ['t'], mode: 'append', verify: true }),
  ).rejects.toMatchObject({
    code: 'differs',
    report: { verification: { tables: [{ changed: 1 }] } },
  });
});

test.runIf(has('postgres'))(
  'a copy is verified against its snapshot, not against what the source has become',
  async () => {
    const source = await databaseWith('postgres', 'CREATE TABLE t (id int); INSERT INTO t VALUES (1)');
    const target = await createDatabase('postgres');
    let changed;
    const onProgress = () => (changed ??= source.exec('UPDATE t SET id = 2'));
    expect(
      (await copy(connect(source), connect(target), { tables: ['t'], verify: true, onProgress })).verification.ok,
    ).toBe(true);
    await changed;
    expect((await verify(connect(source), connect(target))).ok).toBe(false);
  },
);
