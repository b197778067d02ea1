import { setTimeout as sleep } from 'node:timers/promises';
import { auto, from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { otherConnections, patiently, servers } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, type TestDatabase } from '../support/databases.js';
import { createNumbered } from '../support/numbers.js';
import { type Fault, type Proxy as FaultProxy, isCommit, startProxy } from '../support/proxy.js';
import { databaseWith } from '../support/writing.js';

const ROWS = 2000;
const withOldRow = (kind: TestDatabase['kind']): Promise<TestDatabase> =>
  databaseWith(kind, "CREATE TABLE t (id int, s varchar(100)); INSERT INTO t VALUES (0, 'old')");
const totals = (db: TestDatabase) => db.rows('SELECT count(*), count(DISTINCT id) FROM t WHERE id > 0');
const isLoad = (request: string): boolean => /COPY .* FROM STDIN|LOAD DATA/.test(request);
const loadCommit = (request: string, transaction: string): boolean => isCommit(request) && isLoad(transaction);

/** Takes the server away at a request, for good or for some milliseconds. */
function outageAt(proxy: FaultProxy, when: Fault['when'], milliseconds?: number): void {
  const strike = (): void => {
    proxy.down = true;
    proxy.cutAll();
    if (milliseconds) setTimeout(() => (proxy.down = false), milliseconds);
  };
  proxy.arm({ when, moment: 'request lost', strike });
}

const file = await createDatabase('sqlite');
await createNumbered(file, ROWS, 100);
const rows = from(connect(file).source({ table: 't' }));

describe.each(servers)('%s', (kind) => {
  /** For what core does alike for every server. */
  const once = test.runIf(kind === servers[0]);

  async function target() {
    const db = await withOldRow(kind);
    const proxy = await startProxy(db);
    return { db, proxy, sink: connect({ kind, url: proxy.url }).sink({ table: 't', mode: 'replace' }) };
  }

  test.each<[string, Fault['when']]>([
    ['a load', isLoad],
    ['the clean-up after it', (request) => /DROP TABLE.*ledger/.test(request)],
  ])('an outage during %s uses up no retries, and is warned of once', async (_, when) => {
    const { db, proxy, sink } = await target();
    outageAt(proxy, when, 500);
    const { warnings } = await rows.to(sink, { retries: 1, outageTimeout: '1m' });
    expect(warnings.filter((warning) => /Waiting for it for up to 60 s/.test(warning))).toHaveLength(1);
    expect([await totals(db), await db.tables()]).toEqual([[[`${ROWS}`, `${ROWS}`]], ['t']]);
  });

  once.each([
    [{ outageTimeout: 200 }, /Gave up after waiting 0.2 s.*outageTimeout.*working tables for t remain/],
    [{ retries: 1 }, /Gave up after 2 tries.*working tables for t remain/],
  ])('with %o, a server that stays away fails the run', async (options, message) => {
    const { db, proxy, sink } = await target();
    outageAt(proxy, isLoad);
    await expect(rows.to(sink, options)).rejects.toMatchObject({
      code: 'transient',
      message: expect.stringMatching(message),
    });
    expect(await db.rows('SELECT * FROM t')).toEqual([['0', 'old']]);
  });

  once('a run starts over on a new snapshot once the server of both its ends is back', async () => {
    const db = await createDatabase(kind);
    await createNumbered(db, ROWS);
    const proxy = await startProxy(db);
    const through = connect({ kind, url: proxy.url });
    let loads = 0;
    outageAt(proxy, (request) => isLoad(request) && ++loads === 3, 500);
    const source = through.source({ table: 't', partitioner: auto({ partitions: 6 }) });
    const { warnings } = await from(source).to(through.sink({ table: 'u' }), { connections: 2 });
    expect(warnings.join()).toMatch(/Waiting for it.*Starting over/);
    expect([await db.value('SELECT count(*) FROM u'), await db.tables()]).toEqual([`${ROWS}`, ['t', 'u']]);
  });

  test('the locks of a run that has vanished expire', async () => {
    const { db, proxy, sink } = await target();
    const stop = new AbortController();
    proxy.arm({ when: loadCommit, moment: 'request lost', effect: 'silence all' });
    const run = rows.to(sink, { silenceTimeout: 'forever', heartbeatTimeout: '1s', signal: stop.signal });
    await expect.poll(() => proxy.fired, patiently).toBe(1);
    await db.exec("UPDATE t SET s = 'new' WHERE id = 0");
    await expect.poll(() => otherConnections(db), patiently).toBe(0);
    stop.abort();
    proxy.cutAll();
    await expect(run).rejects.toMatchObject({ code: 'aborted' });
    expect(await db.rows('SELECT * FROM t')).toEqual([['0', 'new']]);
  });

  test('a run that has vanished in the middle of a load does not keep the next one out', async () => {
    const { db, proxy, sink } = await target();
    const stop = new AbortController();
    proxy.arm({ when: isLoad, moment: 'reply lost', effect: 'silence all' });
    const run = rows.to(sink, { silenceTimeout: 'forever', heartbeatTimeout: '1s', signal: stop.signal });
    await expect.poll(() => proxy.fired, patiently).toBe(1);
    await rows.to(connect(db).sink({ table: 't', mode: 'replace' }));
    stop.abort();
    await expect(run).rejects.toMatchObject({ code: 'aborted' });
    expect([await totals(db), await db.tables()]).toEqual([[[`${ROWS}`, `${ROWS}`]], ['t']]);
  });

  test('a live run keeps its locks while its source stalls', async () => {
    const db = await withOldRow(kind);
    const source = await createDatabase('sqlite');
    await createNumbered(source, 40_000, 100);
    const real = connect(source).source({ table: 't', partitioner: auto({ partitions: 1 }) });
    // A source that is still seen as a table, and so is loaded with one statement.
    const stalling: typeof real = {
      ...real,
      async open(context, request) {
        const reader = await real.open(context, request);
        async function* read(...args: Parameters<typeof reader.read>) {
          let count = 0;
          for await (const batch of reader.read(...args)) {
            if (++count === 3) await sleep(1600);
            yield batch;
          }
        }
        return { ...reader, read };
      },
    };
    const proxy = await startProxy(db);
    let loads = 0;
    proxy.arm({ when: (request) => isLoad(request) && /_new/.test(request) && ++loads < 0, moment: 'under way' });
    const through = connect({ kind, url: proxy.url });
    const options = { heartbeatTimeout: '1s', retries: 0 } as const;
    await Promise.all([
      from(stalling).to(through.sink({ table: 'u' }), options),
      from(stalling).to(through.sink({ table: 't', mode: 'replace' }), options),
    ]);
    expect(await db.rows('SELECT count(*) FROM t UNION ALL SELECT count(*) FROM u')).toEqual([['40000'], ['40000']]);
    expect(loads).toBeGreaterThan(1);
  });
});

test('a cancelled run ends although nothing answers, and says what is left', async () => {
  const cancel = async (kind: TestDatabase['kind']): Promise<void> => {
    const proxy = await startProxy(await withOldRow(kind));
    const stop = new AbortController();
    const strike = (): void => {
      proxy.blackHole = true;
      stop.abort();
    };
    proxy.arm({ when: loadCommit, moment: 'request lost', effect: 'silence all', strike });
    // Without a limit on connecting, only the cancelling can end the clean-up.
    const sink = connect({ kind, url: `${proxy.url}&connect_timeout=0` }).sink({ table: 't', mode: 'replace' });
    await expect(rows.to(sink, { signal: stop.signal })).rejects.toMatchObject({
      code: 'aborted',
      message: expect.stringMatching(/working tables for t remain/),
    });
  };
  await Promise.all(servers.map(cancel));
});

test.runIf(has('postgres'))(
  'a server that turns read-only is waited for, and one that has always been is not',
  async () => {
    const db = await withOldRow('postgres');
    const proxy = await startProxy(db);
    const setReadOnly = (value: string) =>
      db.exec(`ALTER DATABASE ${db.name} SET default_transaction_read_only = ${value}`);
    const sink = connect({ kind: 'postgres', url: proxy.url }).sink({ table: 't', mode: 'replace' });
    proxy.arm({
      when: isLoad,
      moment: 'request lost',
      effect: 'delay',
      strike: () => setReadOnly('on').then(proxy.cutAll),
    });
    const { warnings } = await rows.to(sink, {
      onWarning: (warning) => void (/stopped taking writes/.test(warning) && setReadOnly('off')),
    });
    expect(warnings.join()).toMatch(/stopped taking writes.*Waiting for it/);
    expect(await totals(db)).toEqual([[`${ROWS}`, `${ROWS}`]]);
    await setReadOnly('on');
    await expect(rows.to(sink)).rejects.toMatchObject({
      code: 'database',
      message: expect.stringMatching(/read-only/),
    });
  },
);

test.each([0, '30', 'never', true])('%s is no time-out', async (outageTimeout) => {
  await expect(rows.count({ outageTimeout } as never)).rejects.toMatchObject({
    code: 'usage',
    message: expect.stringContaining('outageTimeout'),
  });
});
