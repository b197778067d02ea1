import { existsSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runCli } from '../support/cli.js';
import { createDatabase, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { contentOf, library } from '../support/library.js';
import { databaseWith, show } from '../support/writing.js';

test('plan, copy and verify take a whole database with no flags', async () => {
  const [source, target] = [await library(kinds[0]), await createDatabase('sqlite')];
  const planned = runCli(['plan', source.url, target.url]);
  expect([planned.status, await target.tables()]).toEqual([0, []]);
  expect(planned.stdout).toMatch(
    /^book: create, about [\d,]+ rows, 1 partition\n {2}COLUMN +FROM +TO +NOTES\n {2}shelf /,
  );
  expect(planned.stdout).toMatch(/CREATE TABLE "book"[\s\S]*FOREIGN KEY[\s\S]*Not carried:[\s\S]*view open_loans/);

  const copied = runCli(['copy', source.url, target.url, '--verify']);
  expect([copied.status, await contentOf(target)]).toEqual([0, await contentOf(source)]);
  expect(copied.stderr).toMatch(/Not carried:[\s\S]*view open_loans[\s\S]*Verified 9 rows in 4 tables/);
  expect(runCli(['verify', source.url, target.url]).status).toBe(0);
  expect(runCli(['plan', source.url, target.url]).status).toBe(1);

  await target.exec("UPDATE staff SET nick = char(27) || '[2J' WHERE id = 3; DELETE FROM loan WHERE id = 2");
  const { status, stdout } = runCli(['verify', source.url, target.url]);
  expect(status).toBe(1);
  expect(stdout).toContain("  changed   id=3: nick is '\\u001b[2J', not NULL\n");
  expect(stdout).toContain('  missing   id=2\n');
});

test('a file is planned, copied and verified against a table, and against another file', async () => {
  const [at, db] = [scratch(), await createDatabase('sqlite')];
  writeFileSync(at('t.csv'), 'id,price\n1,1.50\n2,\n');
  expect(runCli(['plan', at('t.csv'), at('new.db')]).stdout).toMatch(/^t: create/);
  expect(existsSync(at('new.db'))).toBe(false);
  expect(runCli(['copy', at('t.csv'), db.url, '--verify']).stderr).toMatch(/Verified 2 rows/);
  expect(runCli(['copy', db.url, at('t.parquet'), '--table', 't', '--verify']).stderr).toMatch(/Verified 2 rows/);
  writeFileSync(at('t.jsonl'), '{"price":null,"id":2}\n{"price":1.51,"id":1}\n');
  const { status, stdout } = runCli(['verify', at('t.parquet'), at('t.jsonl'), '--key', 'id', '--json']);
  expect([status, JSON.parse(stdout).tables[0].differences]).toMatchObject([
    1,
    [{ kind: 'changed', key: { id: '1' } }],
  ]);
});

test('--cursor copies what is new, and --add-columns what the table lacks', async () => {
  const [source, target] = [
    await databaseWith('sqlite', 'CREATE TABLE t (id int); INSERT INTO t VALUES (10)'),
    await createDatabase('sqlite'),
  ];
  const sync = (...flags) =>
    runCli(['copy', source.url, target.url, '--table', 't', '--cursor', 'id', '--lookback', '5', ...flags]).status;
  sync();
  await source.exec("ALTER TABLE t ADD s text; INSERT INTO t VALUES (7, 'late')");
  expect([sync(), sync('--add-columns'), await show(target)]).toEqual([1, 0, '7,late 10,NULL']);
});
