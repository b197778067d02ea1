import { copy } from '@rowferry/core';
import { declaredColumn, defineConnection, defineDialect, sqlDatabase, typeMapping } from '@rowferry/core/connector';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { duckdb } from '../../examples/connector-duckdb/src/index.js';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { databaseWith, show } from '../support/writing.js';

const dialect = defineDialect({
  name: 'plain',
  types: [
    typeMapping('integer', { kind: 'integer', bits: 32 }),
    typeMapping('numeric', { kind: 'decimal' }, { parameters: ['precision', 'scale'] }),
    typeMapping('character varying', { kind: 'text' }, { parameters: ['length'] }),
    typeMapping('*', { kind: 'text' }),
  ],
  diagnose: (error) => ({ kind: /^2[23]/.test(error.code) ? 'data' : 'other' }),
});

/** PostgreSQL as a database that has nothing but standard SQL. */
const plain = (url) =>
  sqlDatabase({
    id: 'plain',
    async connect() {
      const client = new pg.Client({ connectionString: url, types: { getTypeParser: () => (text) => text } });
      await client.connect();
      const query = async (text) => {
        const { rows, rowCount } = await client.query({ text, rowMode: 'array' });
        return { rows, affected: rowCount };
      };
      return defineConnection({
        dialect,
        query,
        async *stream(sql) {
          yield (await query(sql)).rows;
        },
        describeQuery: async (sql) =>
          (await client.query(sql)).fields.map(({ name }) => declaredColumn(dialect, name, 'text')),
        interrupt() {},
        close: () => client.end(),
      });
    },
  });

async function open(database) {
  const connection = await database.driver.connect('write');
  onTestFinished(() => connection.close().catch(() => {}));
  return connection;
}

const SCHEMA = `CREATE TABLE parent (a integer, b integer, price numeric(10,2) DEFAULT 1 UNIQUE, PRIMARY KEY (a, b));
  CREATE TABLE "it's" (x integer NOT NULL, y integer, FOREIGN KEY (y, x) REFERENCES parent (a, b));
  CREATE VIEW parents AS SELECT a FROM parent`;

const databases = {
  duckdb: async () => duckdb(scratch()('a.duckdb')),
  ...(has('postgres') && { postgres: async () => plain((await createDatabase('postgres')).url) }),
};

test.each(Object.keys(databases))('the default catalogue describes the tables of %s', async (name) => {
  const connection = await open(await databases[name]());
  for (const sql of SCHEMA.split(';')) await connection.query(sql);
  expect(await connection.describeTable({ name: 'parent' })).toMatchObject({
    view: false,
    columns: [
      { name: 'a', type: { kind: 'integer', bits: 32 }, nullable: false, hasDefault: false },
      { name: 'b' },
      { name: 'price', type: { kind: 'decimal', precision: 10, scale: 2 }, nullable: true, hasDefault: true },
    ],
    primaryKey: { columns: ['a', 'b'] },
    uniqueKeys: [{ columns: ['price'] }],
    foreignKeys: [],
  });
  expect((await connection.describeTable({ name: "it's" })).foreignKeys).toMatchObject([
    { columns: ['y', 'x'], parent: { name: 'parent' }, parentColumns: ['a', 'b'], onDelete: 'NO ACTION' },
  ]);
  expect(await connection.describeTable({ name: 'parents' })).toMatchObject({ view: true });
  expect(await connection.describeTable({ name: 'missing' })).toBeUndefined();
  const schema = await connection.defaultSchema();
  expect(await connection.listTables(undefined, 'par')).toEqual([{ schema, name: 'parent' }]);
});

test('DuckDB tells a generated column from one with a default, and finds a name in any case', async () => {
  const connection = await open(await databases.duckdb());
  await connection.query('CREATE TABLE Sums (a integer DEFAULT 1, "a + 1" integer GENERATED ALWAYS AS (a + 1))');
  expect(await connection.describeTable({ name: 'sums' })).toMatchObject({
    name: { name: 'Sums' },
    columns: [{ generated: false }, { generated: true }],
  });
});

test('a lock lasts until its connection closes, which rolls back and takes no more calls', async () => {
  const database = await databases.duckdb();
  const [first, second] = [await open(database), await open(database)];
  await first.begin('write');
  await first.query('CREATE TABLE t (a integer)');
  expect([await first.tryLock('t'), await first.tryLock('t'), await second.tryLock('t')]).toEqual([true, true, false]);
  await first.close();
  await expect(first.query('SELECT 1')).rejects.toMatchObject({ code: 'transient' });
  expect([await second.tryLock('t'), await second.listTables(undefined, '')]).toEqual([true, []]);
});

test.runIf(has('postgres'))(
  'a connection of defaults alone copies rows, and says which key it cannot see',
  async () => {
    const source = await databaseWith(
      'postgres',
      `CREATE TABLE p (id integer); CREATE UNIQUE INDEX ON p (id); INSERT INTO p VALUES (1);
     CREATE TABLE t (id integer PRIMARY KEY REFERENCES p (id), s varchar(5)); INSERT INTO t VALUES (1, E'a\\tb')`,
    );
    const target = await createDatabase('sqlite');
    const { warnings } = await copy(plain(source.url), connect(target));
    expect([await show(target), warnings]).toEqual(['1,a\tb', [expect.stringMatching(/what t_id_fkey refers to/)]]);
  },
);
