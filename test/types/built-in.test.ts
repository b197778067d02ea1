import { from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, kinds, pairs } from '../support/databases.js';
import { canonicalOf, mariadbSamples, mysqlSamples, postgresSamples, sqliteSamples } from '../support/samples.js';

/** Creates `t` with a column of every type: one row of values and one of NULLs. */
async function sampled(kind) {
  const db = await createDatabase(kind);
  const mariadb = kind === 'mysql' && /MariaDB/.test(await db.value('SELECT version()'));
  const samples = {
    postgres: postgresSamples,
    mysql: [...mysqlSamples, ...(mariadb ? mariadbSamples : [])],
    sqlite: sqliteSamples,
  }[kind];
  await db.exec(`CREATE TABLE t (n int NOT NULL, ${samples.map(([type], i) => `c${i} ${type}`)})`);
  await db.exec(
    `INSERT INTO t VALUES (1, ${samples.map(([, literal]) => literal)}), (2, ${samples.map(() => 'NULL')})`,
  );
  return { db, samples };
}

/** A server's own text for a cell, with the differences in spelling taken out. */
function plain(text) {
  if (/^-?\d+\.\d+$|:\d\d\.\d+$/.test(text)) return text.replace(/\.?0+$/, '');
  return text === 't' ? '1' : text.replace(/^\\x|\+00(:00)?$| +$/g, '');
}

/** The first row of `t` as the raw driver reads it. A cast gets all the digits of a float, and the digits of bits. */
async function firstRow(db, samples) {
  const cell = ([type], i) => {
    if (db.kind === 'postgres' && /^(real|float)/.test(type)) return `c${i}::float8`;
    if (db.kind === 'mysql' && /^(real|float)/.test(type)) return `c${i} + 0e0`;
    return db.kind === 'mysql' && type.startsWith('bit(') ? `BIN(c${i} + 0)` : `c${i}`;
  };
  return (await db.rows(`SELECT ${samples.map(cell)} FROM t WHERE n = 1`))[0];
}

describe.each([
  ['in bulk', (db) => db, { table: 't' }],
  ['by INSERT', (db) => ({ ...db, url: db.kind === 'sqlite' ? db.url : `${db.url}?bulk=false` }), { table: 't' }],
  ['from a query', (db) => db, { query: 'SELECT * FROM t' }],
])('%s', (_, way, options) => {
  test.each(pairs)('every built-in type of %s arrives in %s', async (a, b) => {
    const [{ db, samples }, target] = [await sampled(a), await createDatabase(b)];
    await from(connect(way(db)).source(options)).to(connect(way(target)).sink({ table: 't' }));
    const arrived = await firstRow(target, samples);
    if (a === b && options.table) expect(arrived).toEqual(await firstRow(db, samples));
    else {
      const own = (type) => a === b && type === 'money';
      const named = (cells) =>
        Object.fromEntries(samples.flatMap(([type], i) => (own(type) ? [] : [[type, plain(cells[i])]])));
      expect(named(arrived)).toEqual(named(samples.map(canonicalOf)));
    }
    expect(
      await target.value(`SELECT count(*) FROM t WHERE ${samples.map((_, i) => `c${i} IS NULL`).join(' AND ')}`),
    ).toBe('1');
  });
});

test.each(kinds)('every built-in type of %s is exact in JavaScript', async (kind) => {
  const { db, samples } = await sampled(kind);
  const [row] = await from(connect(db).source({ table: 't', where: 'n = 1' })).collect();
  const spelled = (value) =>
    value instanceof Uint8Array ? `\\x${Buffer.from(value).toString('hex')}` : String(value === true ? 1 : value);
  expect(samples.map((_, i) => spelled(row[`c${i}`]))).toEqual(samples.map(canonicalOf));
});

test.each(pairs)(
  'NULLs of every type of %s go into a %s table with an id of its own, another order and a default',
  async (a, b) => {
    const [{ db, samples }, target] = [await sampled(a), await createDatabase(b)];
    const own = { postgres: postgresSamples, mysql: mysqlSamples, sqlite: sqliteSamples }[b];
    const id = { postgres: 'serial', mysql: 'int AUTO_INCREMENT', sqlite: 'INTEGER' }[b];
    // Each NULL lands in a column of some other type, so that all the target's types get one too.
    const columns = samples.map((_, i) => `C${i} ${own[(i + 1) % own.length][0]}`).reverse();
    await target.exec(
      `CREATE TABLE t (extra varchar(9) NOT NULL DEFAULT 'filled', ${columns}, n int, id ${id} PRIMARY KEY)`,
    );
    for (const url of [target.url, b === 'sqlite' ? target.url : `${target.url}?bulk=false`]) {
      await from(connect(db).source({ table: 't', where: 'n = 2' })).to(
        connect({ kind: b, url }).sink({ mode: 'append' }),
      );
    }
    const rows = await target.rows('SELECT * FROM t ORDER BY id');
    expect(rows.map((row) => row.filter((cell) => cell !== null))).toEqual([
      ['filled', '2', '1'],
      ['filled', '2', '2'],
    ]);
  },
);
