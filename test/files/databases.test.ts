import { writeFileSync } from 'node:fs';
import { csv, from, json, jsonLines, mysql, postgres, sqlite, tsv } from 'rowferry';
import { describe, expect, test } from 'vitest';
import { createDatabase, has, kinds } from '../support/databases.js';
import { fileOf, freshPath, written } from '../support/text-files.js';

const connect = (db) => (db.kind === 'sqlite' ? sqlite(db.path) : { postgres, mysql }[db.kind](db.url));
const load = (db, files, run?) => from(files.source()).to(connect(db).sink({ table: 't', mode: 'append' }), run);

describe.each(kinds)('into %s', (kind) => {
  test('a text column gets each cell as it was written', async () => {
    const db = await createDatabase(kind);
    await db.exec('CREATE TABLE t (a text, b varchar(9), c text, d text, e text, n int)');
    await load(db, csv(fileOf(' A ;B;c;d;e;n\n1,50;TRUE;03/04/2024;2024-03-04T10:00Z; 7;1.234\n')));
    expect(await db.rows('SELECT * FROM t')).toEqual([
      ['1,50', 'TRUE', '03/04/2024', '2024-03-04T10:00Z', ' 7', '1234'],
    ]);
  });

  test('a new table gets the inferred types', async () => {
    const db = await createDatabase(kind);
    await load(db, csv(fileOf('id;zip;price;day\n9007199254740993;00420;10,25;13.04.2024\n2;17;9,75;01.05.2024\n')));
    expect(await db.rows('SELECT * FROM t ORDER BY price')).toEqual([
      ['2', '17', '9.75', '2024-05-01'],
      ['9007199254740993', '00420', '10.25', '2024-04-13'],
    ]);
  });

  // SQLite holds no column to its declared width.
  test.skipIf(kind === 'sqlite')('only the rows that do not fit an existing table are rejected', async () => {
    const db = await createDatabase(kind);
    await db.exec('CREATE TABLE t (n smallint NOT NULL, d date, s varchar(2))');
    const content = 'n,d,s\n1,03/04/2024,éé\n2,soon,a\n40000,13/04/2024,a\n,13/04/2024,a\n5,"",abc\n006,"",a\n';
    const rejects = [];
    await load(db, csv(fileOf(content)), { rejects: (reject) => void rejects.push(reject.column) });
    expect(await db.rows('SELECT * FROM t ORDER BY n')).toEqual([
      ['1', '2024-04-03', 'éé'],
      ['6', null, 'a'],
    ]);
    expect(rejects).toEqual(['d', 'n', 'n', 's']);
  });
});

describe.runIf(has('postgres'))('PostgreSQL', () => {
  const texts = `(1,NULL),(2,''),(3,'NULL'),(4,'\\N'),(5,'end\\'),(6,E'a\\tb\\r\\nc'),(7,'\\.'),(8,' '),(9,'a;b'),(10,NULL)`;
  const tables = {
    texts: `SELECT * FROM (VALUES ${texts}) v(id, s)`,
    'one column': `SELECT s FROM (VALUES ${texts}) v(id, s)`,
    types: `SELECT 9223372036854775807 AS i, 98765432109876543210.0123456789 AS n, 0.1::real AS r, 1e-300::float8 AS f,
      true AS b, '\\x00ff5c'::bytea AS y, B'101' AS bits, '"12"'::jsonb AS j, '{"n": 9007199254740993}'::json AS k,
      timestamptz '2024-05-06 07:08:09.000101+02' AS tz, date '0042-01-01' AS d, interval '1 day 2 hours' AS v,
      '{{1,NULL},{3,4}}'::int[] AS a
      UNION ALL SELECT ${Array(13).fill('NULL')}`,
  };
  const cases = Object.entries({ csv, tsv, jsonLines, json }).flatMap(([name, format]) =>
    Object.keys(tables).map((table) => [table, name, format]),
  );
  test.each(cases)('%s come back from %s unchanged', async (table, _, format) => {
    const db = await createDatabase('postgres');
    await db.exec(`CREATE TABLE old AS ${tables[table]}; CREATE TABLE t (LIKE old)`);
    const file = format(freshPath());
    await from(connect(db).source({ table: 'old' })).to(file.sink());
    await load(db, file);
    expect(await db.rows('SELECT t::text FROM t ORDER BY 1')).toEqual(
      await db.rows('SELECT old::text FROM old ORDER BY 1'),
    );
  });

  test('JSON columns are embedded, on one line', async () => {
    const db = await createDatabase('postgres');
    const query = `SELECT E'{"n":\\n9007199254740993}'::json AS j, 1.50 AS d, false AS b`;
    expect(await written(from(connect(db).source({ query })), jsonLines)).toBe(
      '{"j":{"n": 9007199254740993},"d":1.50,"b":false}\n',
    );
  });

  test('a cast to text keeps a cell that is ambiguous, and NUL is refused', async () => {
    const db = await createDatabase('postgres');
    await expect(load(db, csv(fileOf('d\n03/04/2024\n')))).rejects.toMatchObject({ code: 'format' });
    expect(await db.tables()).toEqual([]);
    await load(db, csv(fileOf('d\n03/04/2024\n')), { cast: { d: 'text' } });
    await expect(load(db, jsonLines(fileOf('{"d":"left\\u0000right"}')))).rejects.toThrow(/`nul: 'strip'`/);
    expect(await db.rows('SELECT * FROM t')).toEqual([['03/04/2024']]);
  });

  test('a stopped load is resumed only from the same files', async () => {
    const db = await createDatabase('postgres');
    await db.exec('CREATE TABLE t (id int CONSTRAINT small CHECK (id < 2))');
    const stem = freshPath();
    writeFileSync(`${stem}-1`, 'id\n1\n');
    writeFileSync(`${stem}-2`, 'id\n2\n');
    const run = (resume) =>
      from(csv(`${stem}-*`).source()).to(connect(db).sink({ table: 't', mode: 'append', atomic: false }), {
        connections: 1,
        resume,
      });
    await expect(run(false)).rejects.toMatchObject({ code: 'value' });
    await db.exec('ALTER TABLE t DROP CONSTRAINT small');
    writeFileSync(`${stem}-1`, 'id\n0\n1\n');
    await expect(run(true)).rejects.toMatchObject({ code: 'resume', message: expect.stringMatching(/has changed/) });
    expect(await db.rows('SELECT * FROM t')).toEqual([['1']]);
  });
});
