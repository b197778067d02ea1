import { once } from 'node:events';
import { byRange, copy, from } from '@rowferry/core';
import { batches, stream } from '@rowferry/streaming';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { hasProgram } from '../servers/index.js';
import { spawnCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, type TestDatabase } from '../support/databases.js';
import { createNumbered } from '../support/numbers.js';
import { isCommit, startProxy } from '../support/proxy.js';
import { publisherWithSubscriber, type Replication } from '../support/subscriber.js';

describe.runIf(hasProgram('postgres'))('a target with a subscriber', () => {
  let pair: Replication;
  let source: TestDatabase;
  beforeAll(async () => {
    pair = await publisherWithSubscriber({ synchronous_commit: 'on' });
  });
  beforeEach(async () => {
    await pair.unpublish();
    await pair.both(`DROP SCHEMA public CASCADE; CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO PUBLIC;
      CREATE TABLE t (id int PRIMARY KEY CHECK (id <> 1000), s text); CREATE TABLE keyless (id int, s text)`);
    source = await createDatabase('sqlite');
    await createNumbered(source, 100);
  });

  const write = (sink: object, { partitions = 4, url = pair.publisher.url, ...options } = {} as never) =>
    from(connect(source).source({ table: 't', partitioner: byRange({ column: 'id', partitions }) })).to(
      connect({ kind: 'postgres', url }).sink(sink),
      options,
    );
  const copyAll = (options: object) => copy(connect(source), connect(pair.publisher), options);
  const ours = async () =>
    (
      await pair.publisher.rows(
        "SELECT relname || ' ' || relpersistence::text FROM pg_class WHERE relname ~ '^_rowferry' AND relkind IN ('r', 'm') ORDER BY 1",
      )
    ).flat();
  /** The subscriber has none of our tables, so a change to one would stop it. */
  async function expectOnBoth(table: string, rows: number) {
    await pair.caughtUp();
    const all = await pair.publisher.rows(`SELECT * FROM ${table} ORDER BY 1`);
    expect([all.length, await pair.subscriber.rows(`SELECT * FROM ${table} ORDER BY 1`)]).toEqual([rows, all]);
  }
  async function crash() {
    await pair.publisher.crash();
    await pair.publisher.restart();
  }
  /** Counts the words of the first batches, and logs each word. It goes on from its checkpoint. */
  function countWords(count: number, events: (() => unknown)[] = []) {
    const words = stream(batches([[1], [1, 2], [2, 3], [1], [3], [1]].slice(0, count)), { every: 1 });
    words.map((id) => ({ id })).to(connect(pair.publisher).sink({ table: 'keyless', mode: 'append' }));
    words.forEachBatch(() => events.shift()?.());
    const totals = words.map((id) => [id, 1] as const).updateChangedKeys((ones, total = 0) => total + ones.length);
    const rows = totals.map(([id, total]) => ({ id, s: String(total) }));
    return rows.to(connect(pair.publisher).sink({ table: 't', mode: 'upsert' })).start({ onWarning() {} }).done;
  }

  test.each(['ALL TABLES', 'TABLES IN SCHEMA public', 'TABLE t'])(
    'gets the rows of every mode, FOR %s',
    async (what) => {
      await pair.publish(what);
      for (const [partitions, atomic] of [
        [1, true],
        [2, true],
        [2, false],
      ] as const) {
        await pair.publisher.exec('DELETE FROM t');
        for (const mode of ['append', 'replace', 'upsert']) {
          await source.exec(`UPDATE t SET s = '${mode}'`);
          await write({ mode, atomic }, { partitions });
          await expectOnBoth('t', 100);
        }
      }
      await source.exec("INSERT INTO t VALUES (1000, 'refused')");
      const rejects: unknown[] = [];
      await write({ mode: 'replace' }, { rejects: (reject) => rejects.push(reject) });
      await expectOnBoth('t', 100);
      expect([rejects.length, await ours()]).toEqual([1, []]);
    },
  );

  test('is not stopped by new tables, and gets them once it does as the warning says', async () => {
    await pair.publish();
    const reports = [
      await write({ table: 'a' }),
      await write({ table: 'b', mode: 'upsert' }),
      await write({ table: 'c', atomic: false }),
    ];
    await source.exec('CREATE TABLE d AS SELECT * FROM t; CREATE TABLE e AS SELECT * FROM t');
    reports.push(await copyAll({ tables: ['d', 'e', 't'], mode: 'append' }));
    await expectOnBoth('t', 100);
    for (const { warnings } of reports) expect(warnings).toContainEqual(expect.stringContaining('REFRESH PUBLICATION'));
    for (const table of 'abcde') await pair.subscriber.exec(`CREATE TABLE ${table} (id int, s text)`);
    await pair.refresh();
    await crash();
    for (const table of 'abcde') await expectOnBoth(table, 100);
    expect(await ours()).toEqual([]);
  });

  test('refuses what a table without a replica identity cannot take, before any table is written', async () => {
    await pair.both('CREATE UNIQUE INDEX ON keyless (id)');
    await source.exec('CREATE TABLE keyless AS SELECT * FROM t WHERE id < 3');
    await pair.publish('TABLE keyless');
    const refusal = { code: 'schema', message: expect.stringContaining('ALTER TABLE keyless REPLICA IDENTITY FULL') };
    await expect(write({ table: 'keyless', mode: 'upsert', key: ['id'] })).rejects.toMatchObject(refusal);
    await expect(copyAll({ mode: 'replace' })).rejects.toMatchObject(refusal);
    expect([await pair.publisher.rows('TABLE t'), await ours()]).toEqual([[], []]);
    await pair.publisher.exec('ALTER TABLE keyless REPLICA IDENTITY FULL');
    await copyAll({ mode: 'replace' });
    await expectOnBoth('keyless', 2);
  });

  test("refuses new columns and a stream's new table, which would stop it", async () => {
    await pair.publish();
    await source.exec('ALTER TABLE t ADD more int');
    await expect(write({ mode: 'append', addColumns: true })).rejects.toThrow(/subscribers.*ADD COLUMN "more"/);
    const start = () =>
      stream(batches([[{ id: 1 }]]), { every: 1 })
        .to(connect(pair.publisher).sink({ table: 'n', mode: 'append' }))
        .start().done;
    const { message } = await start().catch((error) => error);
    await pair.both(/CREATE TABLE.*/.exec(message)![0]);
    await pair.refresh();
    await start();
    await expectOnBoth('n', 1);
  });

  test.each([
    ['the only partition', { partitions: 1 }, {}, "'partition 0'"],
    ['a direct partition', {}, { atomic: false }, "'partition 2'"],
    ['the move of a stage', {}, {}, "'applied'"],
    ['a staged partition', {}, {}, "'partition 2'"],
    ['a partition of a new table', {}, { table: 'n' }, "'partition 2'"],
    ['the naming of a new table', {}, { table: 'n' }, 'RENAME TO'],
  ])('adds each row once if the server crashes just after it has committed %s', async (_, options, sink, text) => {
    await pair.publisher.exec('CREATE PUBLICATION changes FOR ALL TABLES');
    const proxy = await startProxy(pair.publisher);
    let restarted: Promise<void> | undefined;
    proxy.arm({
      when: (request, transaction) => isCommit(request) && transaction.includes(text),
      moment: 'reply lost',
      strike: () => (restarted = crash()),
    });
    const { table = 'keyless' } = sink as { table?: string };
    const report = await write({ table, mode: 'append', ...sink }, { ...options, url: proxy.url }).finally(
      () => restarted,
    );
    const counts = await pair.publisher.rows(`SELECT count(*), count(DISTINCT id) FROM ${table}`);
    expect([proxy.fired, report.tables[0].rowsWritten, counts, await ours()]).toEqual([1, 100, [['100', '100']], []]);
  });

  test('fills a new table although a second crash follows the commit that refilled its ledger', async () => {
    await pair.publisher.exec('CREATE PUBLICATION changes FOR ALL TABLES');
    const proxy = await startProxy(pair.publisher);
    let restarted: Promise<void> | undefined;
    const crashAt = (text: string, next?: () => void) =>
      proxy.arm({
        when: (request) => request.includes(text),
        moment: 'request lost',
        strike() {
          restarted = crash();
          next?.();
        },
      });
    crashAt("'partition 0'", () => crashAt("'partition 1'"));
    await write({ table: 'n' }, { url: proxy.url, connections: 1 }).finally(() => restarted);
    expect([proxy.fired, await pair.publisher.rows('SELECT count(*) FROM n')]).toEqual([2, [['100']]]);
  });

  test('resumes a run that was killed before there was a publication', async () => {
    const proxy = await startProxy(pair.publisher);
    const flags = ['--table', 't', '--partition-by', 'id', '--partitions', '4', '--mode', 'append', '--no-atomic'];
    const run = (...more: string[]) =>
      spawnCli(['copy', source.url, proxy.url, ...flags, '--connections', '1', ...more]);
    const killed = run();
    proxy.arm({
      when: (request, transaction) => isCommit(request) && transaction.includes("'partition 1'"),
      moment: 'reply lost',
      strike: () => killed.kill('SIGKILL'),
    });
    await once(killed, 'exit');
    await pair.publish('TABLE t');
    await pair.publisher.exec('ALTER PUBLICATION changes ADD TABLES IN SCHEMA public');
    expect([await once(run('--resume'), 'exit'), await ours()]).toEqual([[0, null], []]);
    await expectOnBoth('t', 100);
  });

  test('keeps a cursor when a publication comes, through a crash, and when the publication goes', async () => {
    const add = async (id: number) => {
      await source.exec(`INSERT INTO t VALUES (${id}, 'later')`);
      return (await copyAll({ tables: ['t'], toTable: 'keyless', cursor: 'id' })).tables[0].rowsWritten;
    };
    expect(await add(101)).toBe(101);
    await pair.publish('TABLE keyless');
    await pair.publisher.exec('ALTER PUBLICATION changes ADD TABLES IN SCHEMA public');
    expect(await add(102)).toBe(1);
    await crash();
    expect([await pair.publisher.rows('TABLE _rowferry_state'), await add(103)]).toEqual([[], 1]);
    await expectOnBoth('keyless', 103);
    await pair.unpublish();
    await crash();
    expect([await add(104), await ours()]).toEqual([1, ['_rowferry_state p']]);
    expect(await pair.publisher.rows('SELECT job FROM _rowferry_state')).toEqual([['cursor keyless']]);
  });

  test("keeps a stream's state when a publication comes while it runs, and through crashes", async () => {
    await pair.publish('TABLE t, keyless');
    const events = [
      () => {},
      () => pair.publisher.exec('ALTER PUBLICATION changes ADD TABLES IN SCHEMA public'),
      () => {},
      async () => expect(await ours()).toEqual(['_rowferry_state u', '_rowferry_state_backup p']),
      crash,
    ];
    await countWords(5, events);
    await crash();
    await countWords(6);
    await expectOnBoth('keyless', 8);
    await expectOnBoth('t', 3);
    expect([events, (await pair.publisher.rows('SELECT s FROM t ORDER BY id')).flat()]).toEqual([[], ['4', '2', '2']]);
  });

  test('restores large state from its backup and the changes since, deletions among them', async () => {
    await pair.publisher.exec('CREATE PUBLICATION changes FOR ALL TABLES');
    const all = [Array.from({ length: 8000 }, (_, key) => key), [1, 2], [2, 3], [4]];
    const run = (count: number) =>
      stream(batches(all.slice(0, count)), { every: 1 })
        .map((key) => [key, 1] as const)
        .updateChangedKeys((_, total = 0) => (total < 2 ? total + 1 : undefined))
        .count()
        .map((id) => ({ id }))
        .to(connect(pair.publisher).sink({ table: 'keyless', mode: 'append' }))
        .start().done;
    const state = () => pair.publisher.rows("SELECT * FROM _rowferry_state WHERE entry <> 'owner' ORDER BY 1, 2, 3");
    for (const count of [3, 4]) {
      await run(count);
      const before = await state();
      const [[recent]] = await pair.publisher.rows('SELECT count(*) FROM _rowferry_state_recent');
      expect([before.length, Number(recent) > 0 && Number(recent) < 10]).toEqual([8001, true]);
      await crash();
      expect(await state()).toEqual([]);
      await run(count);
      expect(await state()).toEqual(before);
    }
  });

  test('a user who may not create tables copies, and is told what a checkpoint takes', async () => {
    await pair.publish();
    await countWords(1);
    await pair.publisher.exec("CREATE ROLE guest LOGIN PASSWORD 'guest'; GRANT ALL ON t, _rowferry_state TO guest");
    const url = pair.publisher.url.replace(/\/\/.*@/, '//guest:guest@');
    for (const mode of ['replace', 'upsert']) await write({ mode }, { url });
    const start = () =>
      stream(batches([[{ id: 0 }]]), { every: 1 })
        .to(connect({ kind: 'postgres', url }).sink({ table: 't', mode: 'append' }))
        .start().done;
    const { message } = await start().catch((error) => error);
    await pair.publisher.exec(/GRANT \w+ TO guest/.exec(message)![0]);
    await start();
    await expectOnBoth('t', 101);
  });
});
