import { copy } from '@rowferry/core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasMysql, hasProgram, type Server, startMariadb, startMysql } from '../servers/index.js';
import { connect } from '../support/connect.js';
import { has } from '../support/databases.js';
import { mysqlEngine } from '../support/engines/mysql.js';
import { isMariadb, isMysqlBefore } from '../support/mysql-server.js';
import { databaseWith, show } from '../support/writing.js';

const build = isMysqlBefore('8.0.0') ? 'mysql-5.7' : 'mysql-8';
const available = has('mysql') && (isMariadb ? hasProgram('mariadbd') : hasMysql(build));

describe.runIf(available)('a MySQL server that stores names in lower case', () => {
  let server: Server;
  beforeAll(async () => {
    const options = { settings: { lower_case_table_names: 1 } };
    server = await (isMariadb ? startMariadb(options) : startMysql(build, options));
  });
  afterAll(() => server?.stop());

  let databases = 0;
  async function emptyTarget() {
    const engine = await mysqlEngine(server.url);
    const location = await engine.create(`Shop${databases++}`);
    const session = await engine.connect(location);
    onTestFinished(async () => void (await Promise.all([session.close(), engine.close()])));
    return { kind: 'mysql' as const, ...location, ...session };
  }

  const BLOG = `CREATE TABLE "User" (id integer PRIMARY KEY, name varchar(9)); CREATE INDEX by_name ON "User" (name);
    CREATE TABLE "Post" (id integer PRIMARY KEY, author integer REFERENCES "User" (id), likes text);
    INSERT INTO "User" VALUES (1, 'a'), (2, 'b'); INSERT INTO "Post" VALUES (1, 1, 'many')`;

  test('a copy that failed halfway is resumed, with its indexes and keys', async () => {
    const [source, target] = [await databaseWith('sqlite', BLOG), await emptyTarget()];
    const run = (options) => copy(connect(source), connect(target), { connections: 1, ...options });
    await expect(run({ cast: { likes: 'integer' } })).rejects.toThrow(/1 of 2 tables have their rows/);
    const { renamed } = await run({ resume: true, verify: true });
    expect(renamed.map(({ from, to }) => `${from} ${to}`)).toEqual(['Post post', 'User user']);
    expect(await show(target, 'SHOW TABLES')).toBe('post user');
    expect(await show(target, 'SHOW CREATE TABLE user')).toMatch('KEY `by_name`');
    expect(await show(target, 'SHOW CREATE TABLE post')).toMatch('REFERENCES `user`');
    await run({ mode: 'replace', verify: true });
  });

  test('a cursor goes on from where the run that made the table stopped', async () => {
    const source = await databaseWith('sqlite', 'CREATE TABLE "Log" (n integer); INSERT INTO "Log" VALUES (1)');
    const target = await emptyTarget();
    await copy(connect(source), connect(target), { tables: ['Log'], cursor: 'n' });
    await source.exec('INSERT INTO "Log" VALUES (2)');
    await copy(connect(source), connect(target), { tables: ['Log'], cursor: 'n' });
    expect(await show(target, 'SELECT n FROM log ORDER BY n')).toBe('1 2');
  });

  test.runIf(has('postgres'))('tables whose names differ only in case are refused before any is written', async () => {
    const source = await databaseWith('postgres', 'CREATE TABLE "Tag" (n int); CREATE TABLE tag (n int)');
    const target = await emptyTarget();
    await expect(copy(connect(source), connect(target))).rejects.toThrow('Tag and tag would be one table');
    expect(await show(target, 'SHOW TABLES')).toBe('');
  });
});
