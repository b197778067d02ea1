import { batches, pollTable, type StreamOptions, type StreamSource, stream } from '@rowferry/streaming';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../servers/launch.js';
import { patiently, servers } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase, type TestDatabase } from '../support/databases.js';
import { isCommit, startProxy } from '../support/proxy.js';
import { databaseWith, show } from '../support/writing.js';

const ids = (db: TestDatabase) => show(db, 'SELECT id FROM t ORDER BY id').catch(() => '');

/** A job that has copied the row 1 from one database to another, each behind a proxy. */
async function following(kind: TestDatabase['kind'], options: StreamOptions = {}) {
  const from = await databaseWith(kind, 'CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)');
  const to = await createDatabase(kind);
  const [source, target] = [await startProxy(from), await startProxy(to)];
  const warnings: string[] = [];
  const job = stream(pollTable(connect({ kind, url: source.url }), { table: 't', cursor: 'id' }), { every: '50ms' })
    .to(connect({ kind, url: target.url }).sink({ table: 't' }))
    .start({ onWarning: (text) => warnings.push(text), ...options });
  job.done.catch(() => {});
  onTestFinished(() => job.stop().catch(() => {}));
  await expect.poll(() => ids(to), patiently).toBe('1');
  const outage = async (side: 'source' | 'target') => {
    const proxy = { source, target }[side];
    proxy.down = true;
    proxy.cutAll();
    await from.exec('INSERT INTO t VALUES (2)');
  };
  const waiting = () => expect.poll(() => warnings.join(), patiently).toMatch(/Waiting for it\./);
  return { job, from, to, source, target, warnings, outage, waiting };
}

describe.each(servers)('a stream within %s', (kind) => {
  test.each(['source', 'target'] as const)('waits for its %s without a limit', async (side) => {
    const { job, to, outage, waiting, ...proxies } = await following(kind);
    await outage(side);
    await waiting();
    proxies[side].down = false;
    await expect.poll(() => ids(to), patiently).toBe('1 2');
    await job.stop();
  });

  test('fails at once if its source was never there', async () => {
    const url = `${kind}://nobody@127.0.0.1:${await freePort()}/none`;
    const source = pollTable(connect({ kind, url }), { table: 't', cursor: 'id' });
    const output = stream(source, { every: '10ms' }).forEachBatch(() => {});
    await expect(output.start({ onWarning() {} }).done).rejects.toMatchObject({ code: 'connect' });
  });
});

describe.runIf(servers.includes('postgres'))('a stream', () => {
  test('can be stopped while its source is away', async () => {
    const { job, outage, waiting, warnings } = await following('postgres');
    await outage('source');
    await waiting();
    await job.stop();
    expect(warnings.at(-1)).toMatch(/stopped while a server was away/);
  });

  test('can be stopped while its target is silent', async () => {
    const { job, from, target, warnings } = await following('postgres', { silenceTimeout: '1h' });
    target.blackHole = true;
    target.arm({ when: isCommit, moment: 'request lost', effect: 'silence' });
    await from.exec('INSERT INTO t VALUES (2)');
    await expect.poll(() => target.fired, patiently).toBe(1);
    await job.stop();
    expect(warnings.at(-1)).toMatch(/stopped while a server was away/);
  });

  test.each([
    [{ retries: 1 }, 'target', /Gave up after 2 tries/],
    [{ outageTimeout: '100ms' }, 'source', /Gave up after waiting 0.1 s/],
  ] as const)('gives up with %j', async (options, side, message) => {
    const { job, outage } = await following('postgres', options);
    await outage(side);
    await expect(job.done).rejects.toThrow(message);
  });

  /** Counts the numbers 1 to 4 into `t`. Before the fourth, the database is put back to where it was after the first. */
  async function setBack(source: StreamSource<number>) {
    const db = await createDatabase('postgres');
    const warnings: string[] = [];
    const steps = new Map([
      [2, 'CREATE TABLE state AS TABLE _rowferry_state'],
      [4, 'DELETE FROM t WHERE id > 1; DELETE FROM _rowferry_state; INSERT INTO _rowferry_state TABLE state'],
    ]);
    await stream(source, { every: '1s' })
      .map(async (id) => {
        const sql = steps.get(id);
        if (steps.delete(id)) await db.exec(sql as string);
        return ['all', id] as const;
      })
      .updateStateByKey(([id], last = { id: 0, count: 0 }) => ({ id, count: last.count + 1 }))
      .map(([, row]) => row)
      .to(connect(db).sink({ table: 't' }))
      .start({ onWarning: (text) => warnings.push(text) }).done;
    return [await show(db), warnings];
  }

  test('goes back to the offsets and the state that its database has', async () => {
    expect(await setBack(batches([[1], [2], [3], [4]]))).toEqual([
      '1,1 2,2 3,3 4,4',
      [expect.stringMatching(/goes back from batch 3 to its checkpoint after batch 1\.$/)],
    ]);
  });

  test('says how many rows are lost if its source cannot be replayed', async () => {
    let id = 0;
    const poll = async () => ({ partitions: [[++id]], done: id === 4 });
    expect(await setBack({ name: 'numbers', virtual: true, open: async () => ({ poll }) })).toEqual([
      '1,1 4,2',
      [expect.stringMatching(/ 2 rows in between came from a source that cannot be replayed/)],
    ]);
  });

  test('fails if its second database has lost batches, and says so at its next start', async () => {
    const [home, second] = [await createDatabase('sqlite'), await createDatabase('postgres')];
    const warnings: string[] = [];
    let lose = true;
    const run = () => {
      const rows = stream(batches([[1], [2], [3]]), { every: '1s' }).map(async (id) => {
        if (id === 3 && lose) await second.exec("DELETE FROM t; DELETE FROM _rowferry_state WHERE entry = 'written'");
        return { id };
      });
      rows.to(connect(home).sink({ table: 't' }));
      return rows.to(connect(second).sink({ table: 't' })).start({ onWarning: (text) => warnings.push(text) }).done;
    };
    const lost = /has this job's batches up to number 0, and had them up to 2/;
    await expect(run()).rejects.toThrow(lost);
    lose = false;
    await run();
    expect([await ids(home), await ids(second), warnings]).toEqual(['1 2 3', '3', [expect.stringMatching(lost)]]);
  });
});
