import { appendFileSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { pollTable, socketLines, stream, tailLines } from '@rowferry/streaming';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../support/connect.js';
import { kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { lineServer } from '../support/line-server.js';
import { databaseWith } from '../support/writing.js';

function watch(source, options = {}, every = 10) {
  const [rows, warnings, sizes] = [[], [], []];
  const job = stream(source, { every })
    .forEachBatch(async (batch) => rows.push(...(await batch.collect())))
    .start({ onWarning: (text) => warnings.push(text), onBatch: ({ rowsRead }) => sizes.push(rowsRead), ...options });
  job.done.catch(() => {});
  onTestFinished(() => job.stop().catch(() => {}));
  /** Waits for this many rows, and then for more batches, in which a doubled row would show. */
  const settled = async (count) => {
    await vi.waitUntil(() => rows.length >= count, { timeout: 20_000, interval: 5 });
    const batches = sizes.length;
    await vi.waitUntil(() => sizes.length > batches + 2, { timeout: 20_000, interval: 5 });
    return rows;
  };
  return { job, rows, warnings, sizes, settled };
}

describe('a socket', () => {
  test('gives whole lines however they are cut, and is connected again', async () => {
    const server = await lineServer();
    const { settled } = watch(socketLines({ host: '127.0.0.1', port: server.port }));
    const first = (await server.next()).setNoDelay();
    for (const byte of Buffer.from('ñ語\r\n\nlast'))
      await new Promise((done) => first.write(Buffer.of(byte), () => setTimeout(done, 1)));
    first.end();
    (await server.next()).write('again\n');
    expect(await settled(4)).toEqual(['ñ語', '', 'last', 'again']);
  });

  test.each([
    ['x'.repeat(200), /more than 100 bytes/],
    [Buffer.of(255, 10), /not UTF-8/],
  ])('fails on a bad line, after the lines before it (%#)', async (bad, message) => {
    const server = await lineServer();
    const { job, rows, settled } = watch(socketLines({ host: '127.0.0.1', port: server.port, maxLineBytes: 100 }));
    const client = await server.next();
    client.write('good\n');
    await settled(1);
    client.write(bad);
    await expect(job.done).rejects.toThrow(message);
    expect(rows).toEqual(['good']);
  });

  test('is held back by a slow output', async () => {
    const [server, sizes] = [await lineServer(), []];
    let release;
    const stalled = new Promise((resolve) => (release = resolve));
    const job = stream(socketLines({ host: '127.0.0.1', port: server.port }), { every: 10 })
      .forEachBatch(() => stalled)
      .start({ maxBatchRows: 100, onBatch: ({ rowsRead }) => sizes.push(rowsRead) });
    const client = await server.next();
    client.write(`${'x'.repeat(999)}\n`.repeat(64_000));
    await sleep(300);
    release();
    await vi.waitUntil(() => sizes.filter(Boolean).length >= 2, 20_000);
    expect(client.writableLength).toBeGreaterThan(0);
    await job.stop();
    // The chunk that fills a batch is taken whole.
    expect(Math.max(...sizes)).toBeLessThan(400);
  });
});

describe('an iterable', () => {
  test('is pulled no further than one batch ahead of a stalled output', async () => {
    let pulled = 0;
    let release;
    const stalled = new Promise((resolve) => (release = resolve));
    async function* endless() {
      for (;;) yield pulled++;
    }
    const job = stream(endless(), { every: 5 })
      .forEachBatch(() => stalled)
      .start({ maxBatchRows: 50 });
    await sleep(200);
    expect(pulled).toBe(100);
    release();
    await job.stop();
  });

  test('has what it has given delivered on a stop, without waiting for the interval', async () => {
    async function* stalling() {
      yield* [1, 2];
      await new Promise(() => {});
    }
    const { job, rows } = watch(stalling(), {}, 3_600_000_000);
    await sleep(50);
    await job.stop();
    expect(rows).toEqual([1, 2]);
  });

  test('gives up no item that the last batch does not deliver', async () => {
    let pulled = 0;
    async function* endless() {
      for (;;) yield pulled++;
    }
    const { job, rows, settled } = watch(endless(), { maxBatchRows: 50 });
    await settled(1);
    await job.stop();
    expect(rows.length).toBe(pulled);
  });

  test('ends the job when it ends, once its last rows have reached their window', async () => {
    expect((await stream([1, 2], { every: 5 }).window(20, 20).collect()).flat()).toEqual([1, 2]);
  });
});

describe('a growing folder', () => {
  test('gives each line once, through rotation, truncation and a restart', async () => {
    const at = scratch();
    mkdirSync(at('logs'));
    writeFileSync(at('logs/a.log'), '\ufeffone\r\ntwo\nthr');
    writeFileSync(at('logs/.hidden'), 'no\n');
    const options = { checkpoint: at('checkpoint'), maxBatchRows: 1 };
    const first = watch(tailLines(at('logs')), options);
    expect(await first.settled(2)).toEqual(['one', 'two']);
    expect(Math.max(...first.sizes)).toBe(1);
    await first.job.stop();

    appendFileSync(at('logs/a.log'), 'ee\n');
    renameSync(at('logs/a.log'), at('logs/0.log'));
    writeFileSync(at('logs/a.log'), 'four\n');
    const second = watch(tailLines(at('logs')), options);
    expect(await second.settled(2)).toEqual(['three', 'four']);
    writeFileSync(at('logs/a.log'), 'five and more\n');
    expect((await second.settled(3)).slice(2)).toEqual(['five and more']);
    expect(second.warnings.join()).toMatch(/cut short or rewritten/);
  });

  test('fails on a missing path and on an endless line', async () => {
    const at = scratch();
    await expect(watch(tailLines(at('none'))).job.done).rejects.toThrow(/no file or folder/);
    writeFileSync(at('long'), 'x'.repeat(500));
    await expect(watch(tailLines(at('long'), { maxLineBytes: 100 })).job.done).rejects.toThrow(/more than 100 bytes/);
  });
});

test.each(kinds)('a polled %s table gives ties, late rows and NULL cursors once, across a restart', async (kind) => {
  const db = await databaseWith(
    kind,
    'CREATE TABLE t (id int, c int); INSERT INTO t VALUES (1, 100), (2, 105), (3, 105), (4, 110), (5, NULL)',
  );
  const source = pollTable(connect(db), { table: 't', cursor: 'c', lookback: 10 });
  const options = { checkpoint: scratch()('checkpoint'), maxBatchRows: 2 };
  const ids = (rows) => rows.map(({ id }) => id).sort();
  const first = watch(source, options);
  expect(ids(await first.settled(5))).toEqual([1, 2, 3, 4, 5]);
  expect(first.sizes.slice(0, 2)).toEqual([4, 1]);
  await first.job.stop();
  await db.exec('INSERT INTO t VALUES (4, 110), (6, 101), (7, 111), (8, NULL), (9, 50)');
  expect(ids(await watch(source, options).settled(4))).toEqual([4, 6, 7, 8]);
});
