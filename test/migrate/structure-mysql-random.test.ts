import { copy } from '@rowferry/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, type TestDatabase } from '../support/databases.js';
import { anySchema, quote } from '../support/mysql-schemas.js';
import { mysqlUser } from '../support/mysql-users.js';

const numRuns = Number(process.env.ROWFERRY_TEST_STRUCTURE_RUNS ?? 5);
const seed = Number(process.env.ROWFERRY_TEST_STRUCTURE_SEED ?? 1);

/** What the dump garbles, from a table of the same types: each default, and each member of an enum or set. */
async function trueValues(db: TestDatabase, table: string): Promise<string[]> {
  const columns = await db.rows(`SHOW FULL COLUMNS FROM ${quote(table)}`);
  const stored = columns.filter(
    ([, type, , , , , extra]) =>
      !/(VIRTUAL|STORED) GEN/.test(extra) && !/^(uuid|point|timestamp|datetime\(3)/.test(type),
  );
  const names = stored.map(([name]) => quote(name));
  const [[, sql]] = await db.rows(`SHOW CREATE TABLE ${quote(table)}`);
  const srid = (name) => (sql.includes(`${quote(name)} point NOT NULL /*!80003 SRID`) ? 4326 : 0);
  const points = columns.filter(([, type]) => type === 'point').map(([name]) => name);
  const lines = columns.map(([name, , collation]) => `${quote(name)} has the collation ${collation}`);
  await db.exec(`SET sql_mode = '', foreign_key_checks = 0; INSERT INTO ${quote(table)} (${['id', 'word', ...points.map(quote)]})
    VALUES (${['1', "'w'", ...points.map((name) => `ST_GeomFromText('POINT(0 0)', ${srid(name)})`)]})`);
  const shown = stored.map(([, type], i) => (type.startsWith('float') ? `${names[i]} + 0e0` : names[i]));
  const [row] = await db.rows(`SELECT ${shown} FROM ${quote(table)}`);
  lines.push(...row.map((cell, i) => `${names[i]} gets ${cell}`));
  for (const [name, type] of stored.filter(([, type]) => /^(enum|set)/.test(type))) {
    for (const number of type.startsWith('set') ? [7] : [1, 2, 3]) {
      await db.exec(`UPDATE ${quote(table)} SET ${quote(name)} = ${number}`);
      lines.push(`${quote(name)} has the member ${await db.value(`SELECT ${quote(name)} FROM ${quote(table)}`)}`);
    }
  }
  return lines;
}

/**
 * A table's lines in the server's own dump. Two spellings are evened out: whether a column names a collation that it has
 * anyway, since `trueValues` compares those, and whether MariaDB shows a column's check beside it or below.
 */
async function dumpOf(db: TestDatabase, table: string): Promise<string[]> {
  await db.exec('SET character_set_results = binary');
  const [[, hex]] = await db.rows(`SHOW CREATE TABLE ${quote(table)}`);
  await db.exec('SET character_set_results = utf8mb4');
  const sql = hex.startsWith('CREATE') ? hex : Buffer.from(hex, 'hex').toString();
  const lines = sql.split(/,?\n {2}|\n(?=\))/).flatMap((line, place) => {
    if (!line.startsWith('`')) return line;
    const [, name, rest, check] = /^(`(?:[^`]|``)*`)(.*?)( CHECK \(`n` > 0\))?$/s.exec(line);
    const column = `${name}${rest.replace(/ CHARACTER SET \w+/, '').replace(/ COLLATE \w+/, '')} as number ${place}`;
    return check ? [column, `CONSTRAINT ${name}${check}`] : column;
  });
  return [...lines, ...(await trueValues(db, table))].sort();
}

const inColumn = (name, change) => (line) => (line.startsWith(`${quote(name)} `) ? change(line) : line);
const inOptions =
  (pattern, instead = '') =>
  (line) =>
    line.startsWith(')') ? line.replace(pattern, instead) : line;

/** What each kind of loss does to a line of the dump. No other kind may be listed for a table. */
const LOSSES = {
  generation: (name) =>
    inColumn(name, (line) => line.replace(/ GENERATED ALWAYS AS \(.*\) (VIRTUAL|STORED)/s, ' DEFAULT NULL')),
  counter: (name) => (line) =>
    inOptions(/ AUTO_INCREMENT=\d+/)(inColumn(name, (own) => own.replace(' AUTO_INCREMENT', ''))(line)),
  engine: () => inOptions('ENGINE=MyISAM', 'ENGINE=InnoDB'),
  'table option': (name) => inOptions(new RegExp(` ${name}=\\w+`)),
  history: () => inOptions(' WITH SYSTEM VERSIONING'),
  hidden: () => (line) =>
    line.startsWith('`') ? line.replace(/ \/\*!80003 SRID 4326 \*\/| CHECK \(json_valid.*\)(?= as number)/, '') : '',
  default: (name) =>
    inColumn(name, (line) => line.replace(/ DEFAULT .*(?= COMMENT ')| DEFAULT .*(?= as number)|(?<= gets) .*/s, '')),
  trigger: () => (line) => line,
  members: (name) => inColumn(name, (line) => line.replace(/( has the member | gets ).*/s, '$1 in doubt')),
  'default digits': (name) =>
    inColumn(name, (line) => line.replace(/(?<= gets )[\d.]+$/, (value) => Number(value).toPrecision(5))),
};

/** These say that a value may differ, so they blur it on both sides. */
const UNSURE = ['members', 'default digits', 'default', 'hidden'];

const users = {
  'with every right': async (db) => db,
  'who may select from the database': (db) => mysqlUser(db, 'SELECT ON *'),
  'who may select from each table': async (db) =>
    mysqlUser(db, ...(await db.tables()).map((table) => `SELECT ON ${quote(table)}`)),
  'who may select each column': async (db) => {
    const grants = [];
    for (const table of await db.tables()) {
      const columns = await db.rows(`SHOW COLUMNS FROM ${quote(table)}`);
      grants.push(`SELECT (${columns.map(([name]) => quote(name))}) ON ${quote(table)}`);
    }
    return mysqlUser(db, ...grants);
  },
};

/** MariaDB refuses a default that the table's character set cannot hold, although the column's can. */
function unlessIllegal(error): never {
  fc.pre(error.errno !== 1918);
  throw error;
}

async function empty(db: TestDatabase): Promise<void> {
  await db.exec(
    `DROP DATABASE ${db.name}; CREATE DATABASE ${db.name}; USE ${db.name}; SET sql_mode = 'STRICT_ALL_TABLES'`,
  );
}

test.runIf(has('mysql')).each(Object.keys(users))(
  'within MySQL, a user %s copies a random schema as it is, or lists the difference',
  async (who) => {
    const [source, target] = [await createDatabase('mysql'), await createDatabase('mysql')];
    const property = fc.asyncProperty(anySchema, async (statements) => {
      await Promise.all([empty(source), empty(target)]);
      for (const sql of statements) await source.exec(sql).catch(unlessIllegal);
      const { notCarried, renamed, warnings } = await copy(connect(await users[who](source)), connect(target), {
        connections: 1,
      });
      const doubts = notCarried.filter(({ kind }) => kind === 'members');
      // An index on an expression has a column of its own, which cannot be granted.
      const ungranted = who.endsWith('column') ? statements.filter((sql) => sql.includes('KEY computed')) : [];
      expect([renamed, warnings.length, await target.tables()]).toEqual([
        [],
        doubts.length + ungranted.length,
        await source.tables(),
      ]);
      if (who === 'with every right')
        expect(notCarried.filter(({ kind }) => ['members', 'hidden'].includes(kind))).toEqual([]);

      const named = notCarried.map(({ kind, name }) => `${kind} ${name}`);
      for (const [, kind, name] of statements.join(';').matchAll(/CREATE (VIEW|TRIGGER) (\w+)/g)) {
        const general = kind === 'VIEW' ? 'hidden tables' : 'hidden triggers';
        expect(named).toContain(named.includes(general) ? general : `${kind.toLowerCase()} ${name}`);
      }
      for (const table of await source.tables()) {
        const losses = notCarried.filter((item) => item.table === table);
        const barred = who.endsWith('column') ? [] : ['hidden', 'default'];
        expect(losses.filter(({ kind }) => !LOSSES[kind] || barred.includes(kind))).toEqual([]);
        const without = (some) => (line) => some.reduce((left, { kind, name }) => LOSSES[kind](name)(left), line);
        const generated = losses
          .filter(({ kind }) => kind === 'generation')
          .map(({ name }) => `${quote(name)} gets null`);
        const expected = [...(await dumpOf(source, table)).map(without(losses)), ...generated];
        const found = (await dumpOf(target, table)).map(without(losses.filter(({ kind }) => UNSURE.includes(kind))));
        expect(found.filter(Boolean).sort()).toEqual(expected.filter(Boolean).sort());
      }
    });
    await fc.assert(property, { numRuns, seed: seed + who.length, endOnFailure: true });
  },
  Math.max(120_000, numRuns * 3000),
);
