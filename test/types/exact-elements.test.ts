import { copy, from } from '@rowferry/core';
import { expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';
import { databaseWith, show } from '../support/writing.js';

const ownTypes = (
  scale,
) => `CREATE DOMAIN cents AS numeric(9,${scale}); CREATE TYPE cents_range AS RANGE (subtype = cents);
  CREATE TYPE pair AS (s varchar(4), n cents, days date[])`;

test.runIf(has('postgres')).each([
  ['real[]', '[0:3]={0.1,NULL,NaN,-Infinity}', '{0.5,0.1234567890123}'],
  ['float8[]', '{{1e+300},{0.1}}', '{9007199254740993}'],
  ['date[]', '{2020-01-01,infinity,"0044-03-15 BC"}', '{"2020-01-01 10:00:00"}'],
  ['time[]', '{24:00:00,01:02:03.5}', '{01:02:03+05}'],
  ['timestamp[]', '{"2020-01-01 10:00:00.5"}', '{"2020-01-01 10:00:00.1234567"}'],
  ['varchar(3)[]', '{"a, ","\\"\\\\}",NULL,"",é😀x}', '{"abc  "}'],
  ['jsonb[]', '{"{\\"a\\": [1, 2]}",1.10}', '{"{\\"a\\":1,\\"a\\":2}"}'],
  ['daterange', '[2020-01-01,)', '["2020-01-01 10:00:00",2020-02-01)'],
  ['datemultirange', '{[2020-01-01,2020-01-05),[2021-01-01,infinity)}', '{[2020-01-01,"2020-02-01 10:00:00")}'],
  ['tsrange', 'empty', '["2020-01-01 10:00:00.1234567",)'],
  ['pair', '("a,"")",1.20,)', '(a,1.234,)'],
  ['pair', '(,,{2020-01-01})', '(,,"{""2020-01-01 10:00:00""}")'],
  ['pair[]', '{"(abcd,NaN,)",NULL}', '{"(a,1,)","(\\"abcd  \\",1,)"}'],
  ['cents[]', '{1.25}', '{1.25,1.255}'],
  ['cents_range', '[1.25,2.00)', '[1,1.255)'],
])("PostgreSQL's %s takes %s, and refuses %s, which it would change", async (type, fits, misfit) => {
  const db = await databaseWith('postgres', `${ownTypes(2)}; CREATE TABLE t (v ${type})`);
  const append = (v) => from([{ v }]).to(connect(db).sink({ table: 't', mode: 'append' }));
  await append(fits);
  await expect(append(misfit)).rejects.toThrow(/^t\.v, row .*has the element/);
  expect(await db.rows('SELECT v FROM t')).toEqual([[fits]]);
});

test.runIf(has('postgres'))('a type of the same name is not taken for the same type', async () => {
  const [source, narrower] = await Promise.all(
    [3, 2].map((scale) => databaseWith('postgres', `${ownTypes(scale)}; CREATE TABLE t (v pair)`)),
  );
  await source.exec("INSERT INTO t VALUES ('(a,1.234,)')");
  await expect(copy(connect(source), connect(narrower), { mode: 'append' })).rejects.toThrow(/has the element 1.234/);
  const fresh = await createDatabase('postgres');
  await copy(connect(source), connect(fresh));
  expect(await show(fresh, 'TABLE t')).toBe('(a,1.234,)');
});

test.runIf(has('mysql'))(
  "MySQL's cp932 is not given the one character that it would exchange for another",
  async () => {
    const db = await databaseWith('mysql', 'CREATE TABLE t (v varchar(9)) CHARSET cp932');
    const append = (v) => from([{ v }]).to(connect(db).sink({ table: 't', mode: 'append' }));
    await append('日本');
    await expect(append('日\u6661')).rejects.toThrow(/U\+6661/);
    expect(await show(db, 'SELECT v FROM t')).toBe('日本');
  },
);
