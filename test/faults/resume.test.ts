import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { auto, byRange, from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { servers } from '../support/activity.js';
import { spawnCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';
import { createNumbered, numbers } from '../support/numbers.js';
import { isCommit, startProxy } from '../support/proxy.js';

const commitOf = (entry: string) => (request: string, transaction: string) =>
  isCommit(request) && transaction.includes(`'${entry}'`);
const RANGES = ['--partition-by', 'id', '--partitions', '4'];

describe.each(servers)('into %s', (kind) => {
  /** A source of 100 rows, and a target without a key that has one row. */
  async function setUp() {
    const [source, target] = [await createDatabase('sqlite'), await createDatabase(kind)];
    await createNumbered(source, 100);
    await target.exec("CREATE TABLE t (id int, s varchar(10)); INSERT INTO t VALUES (0, 'old')");
    const proxy = await startProxy(target);
    const kill = async (when, flags = ['--mode', 'append'], moment: 'reply lost' | 'request lost' = 'reply lost') => {
      const child = spawnCli(['copy', source.url, proxy.url, '--table', 't', ...RANGES, ...flags]);
      proxy.arm({ when, moment, strike: () => child.kill('SIGKILL') });
      expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
    };
    const copy = (options = {}, sink = {}, where?: string) =>
      from(connect(source).source({ table: 't', where, partitioner: byRange({ column: 'id', partitions: 4 }) })).to(
        connect({ kind, url: proxy.url }).sink({ mode: 'append', ...sink }),
        options,
      );
    const counts = async () => (await target.rows('SELECT count(*), count(DISTINCT id) FROM t'))[0].map(Number);
    const ledger = async () => (await target.tables()).find((name) => name.endsWith('_ledger'))!;
    return { source, target, proxy, kill, copy, counts, ledger };
  }

  test('a lost reply to COMMIT is settled from the ledger, even for rows that can be read only once', async () => {
    const { target, proxy, counts } = await setUp();
    async function* rows() {
      for (let id = 1; id <= 100; id++) yield { id, s: 'new' };
    }
    proxy.arm({ when: commitOf('partition 0'), moment: 'reply lost' });
    const report = await from(rows()).to(connect({ kind, url: proxy.url }).sink({ table: 't', mode: 'append' }));
    expect([proxy.fired, report.tables[0].rowsWritten, await counts()]).toEqual([1, 100, [101, 101]]);

    proxy.arm({ when: commitOf('partition 0'), moment: 'request lost' });
    const lost = from(rows()).to(connect({ kind, url: proxy.url }).sink({ table: 't', mode: 'append' }));
    await expect(lost).rejects.toMatchObject({ code: 'transient' });
    expect([await counts(), await target.tables()]).toEqual([[101, 101], ['t']]);
  });

  test('a COMMIT whose outcome cannot be looked up is reported as in doubt, and resuming settles it', async () => {
    const { target, proxy, copy, counts } = await setUp();
    proxy.arm({ when: commitOf('applied'), moment: 'reply lost', strike: () => (proxy.down = true) });
    await expect(copy({ retries: 1 })).rejects.toMatchObject({
      code: 'in_doubt',
      message: expect.stringContaining('`resume: true`'),
    });
    proxy.down = false;
    await copy({ resume: true });
    expect([await counts(), await target.tables()]).toEqual([[101, 101], ['t']]);
  });

  test('resuming refuses another job, redoes no finished partition, and says that the snapshot is gone', async () => {
    const { source, target, kill, copy, counts } = await setUp();
    await kill(commitOf('partition 1'));
    expect(await counts()).toEqual([1, 1]);
    await expect(copy({ resume: true }, {}, 'id > 3')).rejects.toThrow(/another job/);
    await expect(copy({ resume: true }, { mode: 'replace' })).rejects.toThrow(/another job/);

    await source.exec("UPDATE t SET s = 'later'");
    const { tables, warnings } = await copy({ resume: true });
    expect(warnings.join()).toMatch(/2 of 4 partitions done. The original snapshot is gone/);
    expect(tables[0].partitions.map(({ resumed }) => resumed)).toEqual([true, true, undefined, undefined]);
    expect(await target.value("SELECT count(*) FROM t WHERE s = 'later'")).toBe('50');
    expect([await counts(), await target.tables()]).toEqual([[101, 101], ['t']]);
  });

  test('the next run clears what a dead one left', async () => {
    const { target, kill, copy, counts } = await setUp();
    await kill(commitOf('partition 1'));
    expect((await copy()).warnings.join()).toMatch(/Cleared/);
    expect([await counts(), await target.tables()]).toEqual([[101, 101], ['t']]);
  });

  test('an append that died while clearing up is not repeated by resuming', async () => {
    const { target, kill, copy, counts } = await setUp();
    let published = false;
    await kill(
      (request: string) => {
        published ||= request.includes("'applied'");
        return published && /DROP TABLE.*_stage/.test(request);
      },
      undefined,
      'request lost',
    );
    await copy({ resume: true }).catch((error) => expect(error.message).toMatch(/nothing to resume/));
    expect([await counts(), await target.tables()]).toEqual([[101, 101], ['t']]);
  });

  test('an append that died just after publishing is not repeated by the same command, even across a retry', async () => {
    const { proxy, kill, copy, counts } = await setUp();
    await kill(commitOf('applied'));
    proxy.arm({ when: (request, sent) => isCommit(request) && sent.includes('DROP TABLE'), moment: 'reply lost' });
    await expect(copy()).rejects.toThrow(/added all its rows/);
    expect([proxy.fired, await counts()]).toEqual([2, [101, 101]]);
  });

  test('a half-done append without staging has to be resumed', async () => {
    const { kill, copy, counts } = await setUp();
    await kill(commitOf('partition 1'), ['--mode', 'append', '--no-atomic']);
    await expect(copy({}, { atomic: false })).rejects.toThrow(/left some rows/);
    expect(await counts()).toEqual([51, 51]);
  });

  test('a table that a dead run created and left empty is no obstacle to the next', async () => {
    const { target, kill, copy, counts } = await setUp();
    await target.exec('DROP TABLE t');
    await kill(commitOf('partition 0'), ['--mode', 'skip', '--no-atomic'], 'request lost');
    await copy({}, { mode: 'skip', atomic: false });
    expect([await counts(), await target.tables()]).toEqual([[100, 100], ['t']]);
  });

  test('a run that fails while it creates the table leaves none', async () => {
    const { target, proxy, copy } = await setUp();
    await target.exec('DROP TABLE t');
    proxy.arm({ when: commitOf('run'), moment: 'reply lost' });
    await expect(copy({ retries: 0 }, { mode: 'skip', atomic: false })).rejects.toMatchObject({ code: 'transient' });
    expect(await target.tables()).toEqual([]);
  });

  test('resuming a run that had finished keeps its rejects', async () => {
    const { source, target, copy } = await setUp();
    await target.exec('DROP TABLE t');
    await source.exec("UPDATE t SET s = CASE id WHEN 7 THEN 'bad' ELSE '1' END");
    const options = { rejects: `${source.path}.jsonl`, cast: { s: 'integer' } };
    await copy(options, { mode: 'skip' });
    await copy({ ...options, resume: true }, { mode: 'skip' });
    expect(JSON.parse(readFileSync(options.rejects, 'utf8')).row.s).toBe('bad');
  });

  test('a run that died before it handed over its rejects has to be resumed', async () => {
    const { source, kill, copy, counts } = await setUp();
    await source.exec("UPDATE t SET s = CASE id WHEN 7 THEN 'bad' ELSE '1' END");
    const options = { rejects: `${source.path}.jsonl`, cast: { s: 'integer' } };
    await kill(commitOf('applied'), ['--mode', 'append', '--cast', 's=integer', '--rejects', options.rejects]);
    await expect(copy(options)).rejects.toThrow(/Pass `resume: true`/);
    await copy({ ...options, resume: true });
    expect([JSON.parse(readFileSync(options.rejects, 'utf8')).row.s, await counts()]).toEqual(['bad', [100, 100]]);
  });

  test('the ledger holds no password, and one of an unknown format is refused and kept', async () => {
    const { target, kill, copy, ledger } = await setUp();
    await kill(commitOf('partition 1'));
    const name = await ledger();
    const stored = (await target.rows(`SELECT * FROM ${name}`)).join();
    expect(stored).toContain('"format":1');
    expect(stored).not.toContain(new URL(target.url).password || '://');
    await target.exec(`UPDATE ${name} SET detail = REPLACE(detail, '"format":1', '"format":99')`);
    for (const resume of [true, false]) await expect(copy({ resume })).rejects.toThrow(/format 99/);
    expect(await ledger()).toBe(name);
  });
});

test.runIf(has('postgres'))('a run over physical ranges starts over, since rows may have moved', async () => {
  const [source, target] = [await createDatabase('postgres'), await createDatabase('postgres')];
  await source.exec(`CREATE TABLE t AS SELECT n AS id FROM ${numbers(5000)}; ANALYZE t`);
  const proxy = await startProxy(target);
  const child = spawnCli(['copy', source.url, proxy.url, '--table', 't', '--partitions', '4', '--connections', '1']);
  proxy.arm({ when: commitOf('partition 1'), moment: 'reply lost', strike: () => child.kill('SIGKILL') });
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
  await source.exec('UPDATE t SET id = id WHERE id < 2000');
  const rows = from(connect(source).source({ table: 't', partitioner: auto({ partitions: 4 }) }));
  expect((await rows.to(connect(target).sink(), { resume: true })).warnings.join()).toMatch(/over.*physical ranges/);
  expect(await target.rows('SELECT count(*), count(DISTINCT id) FROM t')).toEqual([['5000', '5000']]);
});
