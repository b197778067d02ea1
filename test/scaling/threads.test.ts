import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { runCli, spawnCli } from '../support/cli.js';
import { createDatabase, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { createNumbered } from '../support/numbers.js';
import { databaseWith, show } from '../support/writing.js';

const ROWS = 30_000;

async function setUp(body, kind = 'sqlite') {
  const [db, at] = [await createDatabase(kind), scratch()];
  await createNumbered(db, ROWS, 250);
  const head = `import { threadId } from 'node:worker_threads'; import * as rowferry from 'rowferry'; import { z } from 'zod';
    import { appendFileSync } from 'node:fs';
    const db = rowferry.${kind}(process.env.DB); const rows = rowferry.from(db.source({ table: 't' }));
    const note = (id, mark) => id === 25000 && threadId && appendFileSync(${JSON.stringify(at('noted'))}, mark);`;
  writeFileSync(at('noted'), '');
  writeFileSync(at('job.ts'), `${head}\nexport default async ({ signal }) => {\n${body}\n};`);
  const options = { env: { DB: db.url } };
  /** The marks of the callbacks that have called `note` for a late row on another thread. */
  const noted = () => [...new Set(readFileSync(at('noted'), 'utf8'))].join('');
  return {
    db,
    at,
    options,
    noted,
    run: (threads) => runCli(['run', at('job.ts'), '--threads', String(threads)], options),
  };
}

test.each(kinds)(
  'a map over %s runs on other threads, and its rows keep their order, types and rejects',
  async (kind) => {
    const { db, run } = await setUp(
      `const rejected = [];
     const Row = z.object({ id: z.number().refine((id) => id % 10000 !== 0), s: z.string() });
     await rows.as(Row).map(({ id }) => ({ id, thread: threadId, half: id === 29001 ? 0.5 : 1 }))
       .to(db.sink({ table: 'u', mode: 'append' }), { rejects: ({ row, column }) => rejected.push(row.id + column) });
     const ids = await rows.select('id', 's').map(({ id }) => Number(id)).collect();
     console.log(JSON.stringify([rejected.sort(), ids.every((id, i) => id === i + 1), ids.length]));`,
      kind,
    );
    await db.exec('CREATE TABLE u (id int PRIMARY KEY, thread int, half int)');
    const { stdout, stderr } = run(2);
    expect(stdout, stderr).toBe(`${JSON.stringify([['10000id', '20000id', '29001half', '30000id'], true, ROWS])}\n`);
    expect(await show(db, 'SELECT count(*), count(DISTINCT thread) FROM u')).toBe(`${ROWS - 4},3`);
  },
);

test('a job of several actions gives the same on threads, and writes once', async () => {
  const { db, run, noted } = await setUp(
    `const total = await rows.filter(({ id }) => (note(id, 'a'), id % 2)).count();
     await rowferry.from([{ total }]).to(db.sink({ table: 'log', mode: 'append' }));
     const sum = await rows.map(({ id }) => (note(id, 'b'), BigInt(id) * BigInt(total))).reduce((a, b) => a + b);
     const counts = await rows.flatMap(({ id }) => (note(id, 'c'), [id % 3, id % 2])).countByValue().collect();
     await rows.map(({ id, s }) => (note(id, 'd'), { id, s })).to(db.sink({ table: 'u', mode: 'replace' }));
     console.log(total, sum, JSON.stringify(counts));`,
  );
  const expected = `15000 ${(ROWS * (ROWS + 1) * 15_000) / 2}n [[1,25000],[2,10000],[0,25000]]\n`;
  expect([run(2).stdout, run(1).stdout, noted()]).toEqual([expected, expected, 'abcd']);
  expect([await show(db, 'SELECT * FROM log'), await show(db, 'SELECT count(*) FROM u')]).toEqual([
    '15000 15000',
    String(ROWS),
  ]);
});

test.each([
  ["if (id === 25000) throw new TypeError('odd'); return { id };", /job.ts:\d+: TypeError: odd/],
  ["return { id: id === 25000 ? 'x' : id };", /u.id, row id=x: 'x' is not a number/],
])('an error reads the same from a thread, and leaves the target as it was: %s', async (body, message) => {
  const { db, run, noted } = await setUp(
    `await rows.map(({ id }) => { note(id, 'a'); ${body} }).to(db.sink({ table: 'u', mode: 'replace' }));`,
  );
  await db.exec('CREATE TABLE u (id int); INSERT INTO u VALUES (7)');
  const [one, two] = [run(1), run(2)];
  expect([two.stderr, noted()]).toEqual([expect.stringMatching(message), 'a']);
  expect([two, await show(db, 'SELECT * FROM u'), await db.tables()]).toEqual([one, '7', ['t', 'u']]);
});

test('thenables are awaited on threads, and decimal keys match there by value', async () => {
  const { db, run } = await setUp(
    `const later = (value) => ({ then: (done) => done(value) });
     const ids = await rows.filter(({ id }) => later(id % 2)).map(() => later(threadId)).collect();
     const totals = rowferry.from(db.source({ table: 'prices' })).map(({ price }) => [price, 1]).reduceByKey((a, b) => later(a + b));
     console.log(JSON.stringify([ids.length, ids.some((id) => id > 0), await totals.join([[1.5, 'found']]).collect()]));`,
  );
  await db.exec('CREATE TABLE prices (price numeric(6,2), s text); INSERT INTO prices SELECT 1.5, s FROM t');
  const { stdout, stderr } = run(2);
  expect(stdout, stderr).toBe(`${JSON.stringify([ROWS / 2, true, [['1.50', [ROWS, 'found']]]])}\n`);
});

test.each([
  [
    'standard input',
    "for await (const row of rowferry.from(rowferry.csv('-').source())) wanted.push(row);",
    /already been read/,
  ],
  [
    'rows that are gone',
    'wanted.push(...(await rowferry.from(new Set(threadId ? [] : [{ id: 30000 }])).collect()));',
    /gave none when/,
  ],
])('a job that has read %s is refused, since its threads would find none', async (_, reading, message) => {
  const { at, options } = await setUp(
    `const wanted = []; ${reading}
     console.log(await rows.filter(({ id }) => wanted.some((row) => row.id == id)).count());`,
  );
  const { stdout, stderr } = runCli(['run', at('job.ts'), '--threads', '2'], { ...options, input: `id\n${ROWS}\n` });
  expect([stdout, stderr]).toEqual(['', expect.stringMatching(message)]);
});

test('Ctrl-C ends a job whose threads never return', async () => {
  const { db, at, options } = await setUp(
    `await rows.map(async (row) => { if (threadId) { await new Promise((done) => process.stdout.write('.', done)); for (;;); } return row; })
       .to(db.sink({ table: 'u' }), { signal });`,
  );
  const child = spawnCli(['run', at('job.ts'), '--threads', '2'], options);
  await once(child.stdout, 'data');
  child.kill('SIGINT');
  expect([await once(child, 'close'), await db.tables()]).toEqual([[130, null], ['t']]);
});

/** Loaded into the command, it reports each batch of converted rows that comes back from a thread. */
const COUNT_CONVERTED = `import { isMainThread, MessagePort } from 'node:worker_threads'; import { appendFileSync } from 'node:fs';
  const { postMessage } = MessagePort.prototype;
  MessagePort.prototype.postMessage = function (message, ...more) {
    const fitted = message?.result?.value?.fitted;
    if (fitted && !isMainThread) appendFileSync(process.env.CONVERTED, fitted.size + ' ');
    return postMessage.call(this, message, ...more);
  };`;

test('a copy converts on threads, with the same report and rejects', async () => {
  const [source, at] = [await createDatabase('sqlite'), scratch()];
  await createNumbered(source, ROWS, 250);
  writeFileSync(at('count.mjs'), COUNT_CONVERTED);
  const env = { NODE_OPTIONS: `--import=${pathToFileURL(at('count.mjs'))}`, CONVERTED: at('converted') };
  const convertedOnThreads = () =>
    readFileSync(at('converted'), 'utf8')
      .split(' ')
      .reduce((sum, size) => sum + Number(size), 0);
  const outcome = async (threads) => {
    writeFileSync(at('converted'), '');
    const target = await databaseWith('sqlite', 'SELECT 1');
    const flags = [
      '--cast',
      's=text(3)',
      '--cast',
      'id=smallint',
      '--rejects',
      at('rejects'),
      '--json',
      '--threads',
      threads,
    ];
    const { tables } = JSON.parse(runCli(['copy', source.url, target.url, '--table', 't', ...flags], { env }).stdout);
    return [tables, readFileSync(at('rejects'), 'utf8'), await show(target, 'SELECT count(*), max(s) FROM t')];
  };
  await source.exec('UPDATE t SET id = id + 100000 WHERE id % 9000 = 0');
  const alone = await outcome('1');
  expect([alone[2], convertedOnThreads()]).toEqual([`${ROWS - 3},xxx`, 0]);
  expect(await outcome('2')).toEqual(alone);
  expect(convertedOnThreads()).toBeGreaterThan(ROWS / 2);
});
