import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test, vi } from 'vitest';
import { runCli, spawnCli } from '../support/cli.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { lineServer } from '../support/line-server.js';
import { numbers } from '../support/numbers.js';

const example = (name) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

function run(name, ...args) {
  const { status, stdout, stderr } = runCli(['run', example(name), ...args]);
  expect(status, stderr).toBe(0);
  return { stdout, stderr };
}

test.runIf(has('mysql'))('count-successes counts within its bounds', async () => {
  const db = await createDatabase('mysql');
  await db.exec(`CREATE TABLE t (id int PRIMARY KEY, content text);
    INSERT INTO t SELECT n, CASE WHEN n % 3 = 1 THEN 'a success' WHEN n % 3 = 2 THEN 'a failure' END FROM ${numbers(120)}`);
  expect(run('count-successes.ts', db.url).stdout).toBe('34\n');
});

test.runIf(has('postgres'))('union-visits gives the whole rows of 2024 from three tables', async () => {
  const db = await createDatabase('postgres');
  await db.exec(`CREATE TABLE visits_web (visitor text, day date, seconds int);
    CREATE TABLE visits_ios (seconds bigint, visitor varchar(9), day date);
    CREATE TABLE visits_android (day date, seconds numeric(6,1), visitor text);
    INSERT INTO visits_web VALUES ('w', '2024-06-30', 60), ('old', '2023-12-31', 60), (NULL, '2024-03-01', 60);
    INSERT INTO visits_ios VALUES (120, 'i', '2024-07-01'), (NULL, 'unknown', '2024-07-01');
    INSERT INTO visits_android VALUES ('2024-01-01', 1.5, 'a')`);
  expect(
    run('union-visits.ts', db.url)
      .stdout.trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toEqual([
    { visitor: 'w', month: 6, minutes: 1 },
    { visitor: 'i', month: 7, minutes: 2 },
    { visitor: 'a', month: 1, minutes: 0.025 },
  ]);
});

test.runIf(has('postgres'))('load-people leaves the ids to the table, and a missing age NULL', async () => {
  const db = await createDatabase('postgres');
  await db.exec('CREATE TABLE people (id serial PRIMARY KEY, name text NOT NULL, age integer)');
  expect(run('load-people.ts', example('people.jsonl'), db.url).stderr).toContain('4 partitions');
  expect(await db.rows('SELECT name, age FROM people ORDER BY age')).toEqual([
    ['third', '19'],
    ['second', '30'],
    ['fifth', '42'],
    ['fourth', '64'],
    ['first', null],
  ]);
  expect(await db.value('SELECT array_agg(id ORDER BY id) FROM people')).toBe('{1,2,3,4,5}');
});

test.each(kinds.filter((kind) => kind !== 'postgres'))(
  'wordcount keeps its counts in %s across a restart',
  async (kind) => {
    const [db, server, at] = [await createDatabase(kind), await lineServer(), scratch()];
    for (const [text, printed] of [
      ['to be or not to be\n', "[ 'be', 2 ]"],
      ['be Be \x1b[2J\n', "[ 'be', 3 ]"],
    ]) {
      const child = spawnCli(['run', example('wordcount.ts'), String(server.port), db.path ?? db.url, at()]);
      let stdout = '';
      child.stdout.on('data', (chunk) => (stdout += chunk));
      (await server.next()).write(text);
      await vi.waitUntil(() => stdout.includes(printed), 20_000);
      child.kill('SIGINT');
      expect(await once(child, 'close')).toEqual([0, null]);
      expect(stdout).not.toContain('\x1b');
    }
    const counts = Object.fromEntries(await db.rows('SELECT word, count FROM wordcount'));
    expect(counts).toEqual({ to: '2', be: '3', or: '1', not: '1', Be: '1', '\x1b[2J': '1' });
    expect(readFileSync(at(readdirSync(at()).sort().at(-1), 'part-00000'), 'utf8')).toContain('["be",3]\n');
  },
);
