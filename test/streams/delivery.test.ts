import { appendFileSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { batches, stream } from '@rowferry/streaming';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { isCommit, startProxy } from '../support/proxy.js';
import { databaseWith, show } from '../support/writing.js';

const of = (all) => stream(batches(all), { every: '1s' });
const counting = (all) =>
  of(all)
    .map((word) => [word, 1] as const)
    .updateStateByKey((ones, total = 0) => total + ones.length);
const countsInto = (db, all, mode = 'upsert') =>
  counting(all)
    .map(([word, n]) => ({ word, n }))
    .to(connect(db).sink({ table: 't', mode, key: ['word'] }));
const numbered = (all) => of(all).map((n) => ({ n, m: 0 }));

/** A job that stays in its first batch until it is released. */
async function stalled(output, options = {}) {
  let [entered, release] = [false, undefined];
  const gate = new Promise((resolve) => (release = resolve));
  const rows = numbered([[1], [2]]).map(async (row) => {
    entered = true;
    await gate;
    return row;
  });
  const { done } = output(rows).start(options);
  done.catch(() => {});
  onTestFinished(() => release());
  await vi.waitUntil(() => entered, 20_000);
  return { done, release };
}

describe.each(kinds)('into %s', (kind) => {
  test.each(['upsert', 'replace'])('state and offsets go on after a restart, in the mode %s', async (mode) => {
    const db = await createDatabase(kind);
    await countsInto(db, [[], ['a'], ['a', 'A']], mode);
    await countsInto(db, [[], ['a'], ['a', 'A'], ['b', 'a']], mode);
    expect((await show(db)).split(' ').sort()).toEqual(['A,1', 'a,3', 'b,1']);
    expect(await db.tables()).toEqual(['_rowferry_state', 't']);
  });

  test('a refused row takes back its whole batch, with the state, the offset and the other table', async () => {
    const db = await databaseWith(kind, 'CREATE TABLE u (n int PRIMARY KEY, m int); INSERT INTO u VALUES (3, 1)');
    const run = (options) => {
      const rows = numbered([[1], [2, 3], [4]]);
      rows.to(connect(db).sink({ table: 't' }));
      return rows.to(connect(db).sink({ table: 'u', mode: 'append' })).start(options).done;
    };
    await expect(run({})).rejects.toMatchObject({ code: 'value', message: expect.stringMatching(/n=3/) });
    expect([await show(db), await show(db, 'SELECT n FROM u WHERE m = 0')]).toEqual(['1,0', '1']);
    const rejects = [];
    await run({ rejects: ({ row }) => rejects.push(row.n) });
    expect([await show(db), await show(db, 'SELECT n FROM u WHERE m = 0 ORDER BY n'), rejects]).toEqual([
      '1,0 2,0 3,0 4,0',
      '1 2 4',
      ['3'],
    ]);
  });

  test('the mode create refuses a table that the job has not made', async () => {
    const db = await databaseWith(kind, 'CREATE TABLE t (n int, m int)');
    for (const _ of [1, 2])
      await expect(numbered([[1]]).to(connect(db).sink({ table: 't' }))).rejects.toThrow(/t already exists/);
  });

  test('a second copy is refused while the first runs', async () => {
    const db = await createDatabase(kind);
    const into = (rows) => rows.to(connect(db).sink({ table: 't', mode: 'append' }));
    const first = await stalled(into);
    await expect(into(numbered([[1], [2]]))).rejects.toMatchObject({ code: 'conflict' });
    first.release();
    await first.done;
    expect(await show(db)).toBe('1,0 2,0');
  });

  test('a batch writes only the keys that it changes, and a large state comes back whole', async () => {
    const db = await createDatabase(kind);
    const changes = [];
    const keys = Array.from({ length: 5000 }, (_, i) => i);
    const long = 'é\t'.repeat(200_000);
    const run = (all) =>
      of(all)
        .map((key) => [key, 1] as const)
        .updateStateByKey((ones, state = { n: 2n ** 64n, text: '' }, key) => {
          state.n += BigInt(ones.length);
          state.text ||= key === 7 ? long : 'short';
          return state;
        })
        .filter(([key]) => key === 7)
        .map(([key, { n, text }]) => ({ n: String(n), whole: text === long ? key : 0 }))
        .to(connect(db).sink({ table: 't', mode: 'replace' }))
        .start({ onBatch: ({ stateChanges }) => changes.push(stateChanges) }).done;
    await run([keys, [1, 7]]);
    await run([keys, [1, 7], [7]]);
    expect([changes, await show(db)]).toEqual([[5000, 2, 1], `${2n ** 64n + 3n},7`]);
  });
});

describe.each(kinds.filter((kind) => kind !== 'sqlite'))('with a faulty connection to %s', (kind) => {
  test.each(['request lost', 'under way', 'reply lost'] as const)(
    'a COMMIT that is cut (%s) doubles nothing',
    async (moment) => {
      const db = await createDatabase(kind);
      const proxy = await startProxy(db);
      const onBatch = ({ time }) => time === 1000 && proxy.arm({ when: isCommit, moment });
      await numbered([[1], [2], [3]])
        .to(connect({ kind, url: proxy.url }).sink({ table: 't' }))
        .start({ onBatch, onWarning() {} }).done;
      expect([proxy.fired, await show(db)]).toEqual([1, '1,0 2,0 3,0']);
    },
  );

  test.each(['request lost', 'reply lost'] as const)(
    'a COMMIT that is cut (%s) doubles nothing in a database without the checkpoint',
    async (moment) => {
      const [home, db] = [await createDatabase('sqlite'), await databaseWith(kind, 'CREATE TABLE t (n int, m int)')];
      const proxy = await startProxy(db);
      const onBatch = ({ time }) => time === 1000 && proxy.arm({ when: isCommit, moment });
      const rows = numbered([[1], [2], [3]]);
      rows.to(connect(home).sink({ table: 't' }));
      await rows
        .to(connect({ kind, url: proxy.url }).sink({ table: 't', mode: 'append' }))
        .start({ onBatch, onWarning() {} }).done;
      expect([proxy.fired, await show(db)]).toEqual([1, '1,0 2,0 3,0']);
    },
  );

  test('a copy that has lost its lock is fenced off by its successor', async () => {
    const db = await createDatabase(kind);
    const proxy = await startProxy(db);
    const into = (url) => (rows) => rows.to(connect({ kind, url }).sink({ table: 't', mode: 'append' }));
    const first = await stalled(into(proxy.url), { onWarning() {} });
    proxy.cutAll();
    await into(db.url)(numbered([[1], [2]]));
    first.release();
    await expect(first.done).rejects.toThrow(/has taken over/);
    expect(await show(db)).toBe('1,0 2,0');
  });
});

test('a changed job, and a checkpoint of a newer format, are refused', async () => {
  const db = await createDatabase('sqlite');
  await countsInto(db, [['a']]);
  await expect(numbered([[1]]).to(connect(db).sink({ table: 't', mode: 'append' }))).rejects.toThrow(
    /is of a job with .*updateStateByKey/,
  );
  await db.exec(`UPDATE _rowferry_state SET detail = replace(detail, '"format":1', '"format":2')`);
  await expect(countsInto(db, [['a']])).rejects.toThrow(/newer rowferry .* \(format 2\)/);
});

test('a sink of another kind gets one context for all batches, and the time of each', async () => {
  const [opened, times] = [[], []];
  const sink = {
    async open(context, { batchTime }) {
      context.shared('connection', () => opened.push(batchTime));
      const write = async (_, parts) => {
        for await (const part of parts) times.push([batchTime, part.size]);
      };
      return { name: 'other', write, publish: async () => {}, abort: async () => {} };
    },
  };
  await numbered([[1], [], [2, 3]]).to(sink);
  expect([opened, times]).toEqual([
    [1000],
    [
      [1000, 1],
      [3000, 2],
    ],
  ]);
});

test('saveAsTextFiles gives a folder for each batch and a file for each partition', async () => {
  const at = scratch();
  await of([['a', [2n ** 60n], 'c']])
    .repartition(2)
    .saveAsTextFiles(at('out'));
  expect(readdirSync(at())).toEqual(['out-1000']);
  const parts = readdirSync(at('out-1000')).map((name) => [name, readFileSync(at('out-1000', name), 'utf8')]);
  expect(parts).toEqual([
    ['part-00000', 'a\n[1152921504606846976]\n'],
    ['part-00001', 'c\n'],
  ]);
});

describe('a checkpoint folder', () => {
  const logIn = (at) => at(readdirSync(at()).at(-1));

  test('keeps state across restarts, and passes over a torn last commit', async () => {
    const at = scratch();
    await counting([['a'], ['a']]).collect({ checkpoint: at() });
    appendFileSync(logIn(at), '0.0\t["",["a",99]]\njob\t{"for');
    utimesSync(logIn(at), 0, 0);
    expect(await counting([['a'], ['a'], ['a']]).collect({ checkpoint: at() })).toEqual([[['a', 3]]]);
    expect(readdirSync(at())).toHaveLength(1);
  });

  test('does not grow with the number of batches', async () => {
    const at = scratch();
    const all = Array.from({ length: 40 }, (_, i) => [['key', String(i).repeat(100_000)]]);
    const latest = (some) =>
      of(some)
        .updateStateByKey(([text], old) => text ?? old)
        .map(([, text]) => text.slice(0, 2));
    await latest(all).collect({ checkpoint: at() });
    expect(readFileSync(logIn(at)).length).toBeLessThan(2_000_000);
    expect(await latest([...all, []]).collect({ checkpoint: at() })).toEqual([['39']]);
  });

  test('refuses a second copy, and fences off a first that has gone silent', async () => {
    const at = scratch();
    const first = await stalled((rows) => rows.forEachBatch(() => {}), { checkpoint: at() });
    await expect(numbered([[1]]).collect({ checkpoint: at() })).rejects.toThrow(/is running/);
    utimesSync(logIn(at), 0, 0);
    await numbered([[1]]).collect({ checkpoint: at() });
    first.release();
    await expect(first.done).rejects.toThrow(/has taken over/);
  });

  test('of a newer format is left as it is', async () => {
    const at = scratch();
    writeFileSync(at('checkpoint-1.log'), '{"format":2}\n.\n');
    await expect(of([]).collect({ checkpoint: at() })).rejects.toThrow(/format 2/);
    expect(readdirSync(at())).toEqual(['checkpoint-1.log']);
  });
});
