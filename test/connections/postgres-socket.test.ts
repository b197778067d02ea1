import { describe, expect, onTestFinished, test } from 'vitest';
import { readRows } from '../../packages/connector-postgres/src/bulk/read.js';
import { connect } from '../../packages/connector-postgres/src/connection/connect.js';
import { Session } from '../../packages/connector-postgres/src/connection/session.js';
import { resolveSettings } from '../../packages/connector-postgres/src/options/settings.js';
import { createDatabase, has } from '../support/databases.js';

const COUNT = 30_000;
const schema = { columns: ['n', 's'].map((name) => ({ name, type: { kind: 'text' }, nullable: true })) };
const native = { memory: (bytes) => Buffer.alloc(bytes), format: 'any' };

/** Several batches of rows, with NULLs, escapes and one row that is larger than a batch. */
const ROWS = `SELECT n, CASE WHEN n % 7 > 0 THEN E'ñ\\t\\b' || repeat('x', CASE n WHEN 9 THEN 3000000 ELSE 90 END) END
  FROM generate_series(1, ${COUNT}) AS n`;
const rows = Array.from({ length: COUNT }, (_, i) => i + 1).map((n) => [
  n,
  n % 7 > 0 ? `ñ\t\b${'x'.repeat(n === 9 ? 3_000_000 : 90)}` : null,
]);

function binaryRow([n, s]) {
  const head = Buffer.alloc(14);
  head.writeInt16BE(2);
  head.writeInt32BE(4, 2);
  head.writeInt32BE(n, 6);
  head.writeInt32BE(s === null ? -1 : Buffer.byteLength(s), 10);
  return Buffer.concat([head, Buffer.from(s ?? '')]);
}

const FORMATS = [
  ['text', undefined, Buffer.from(rows.map(([n, s]) => `${n}\t${s?.replace('\t', '\\t') ?? '\\N'}\n`).join(''))],
  ['native', native, Buffer.concat(rows.map(binaryRow))],
];

describe.runIf(has('postgres')).each([
  { way: 'from the socket', bulk: true, watched: false },
  { way: 'through the driver, since someone else listens to the socket', bulk: true, watched: true },
  { way: 'through the driver, with bulk off', bulk: false, watched: false },
])('PostgreSQL rows that are taken $way', ({ bulk, watched }) => {
  const hooked = bulk && !watched;

  async function open() {
    const db = await createDatabase('postgres');
    const settings = resolveSettings({ url: db.url, bulk });
    const session = new Session(await connect(settings));
    onTestFinished(session.hangUp);
    if (watched) session.socket.on('data', () => {});
    const seen = { parsed: 0 };
    session.client.connection.on('copyData', () => seen.parsed++);
    return {
      db,
      settings,
      session,
      seen,
      read: (sql, allocator) => readRows(session.client, sql, schema, bulk, allocator),
    };
  }

  test.each(FORMATS)('arrive whole as %s, and leave the connection usable', async (_, allocator, expected) => {
    const { session, seen, read } = await open();
    const batches = [];
    for await (const batch of read(ROWS, allocator)) batches.push(batch);
    expect(Buffer.concat(batches.map((batch) => batch.native ?? batch.text())).equals(expected)).toBe(true);
    expect(batches.reduce((sum, { size }) => sum + size, 0)).toBe(COUNT);
    expect([batches.length > 2, seen.parsed >= COUNT, seen.parsed === 0]).toEqual([true, !hooked, hooked]);

    expect(await read(`${ROWS} LIMIT 0`, allocator).next()).toMatchObject({ done: true });
    expect(await session.ask('SELECT 1')).toEqual([['1']]);
  });

  test('end in the error of a later row, even if that comes with a full batch', async () => {
    const { session, read } = await open();
    const failing = "SELECT 1 / (2 - n), repeat('x', 3000000) FROM generate_series(1, 2) AS n";
    const drain = async () => {
      for await (const _ of read(failing));
    };
    await expect(drain()).rejects.toMatchObject({ code: '22012' });
    expect(await session.ask('SELECT 1')).toEqual([['1']]);
  });

  test('hold the server up while nobody takes them, and end there when the reader stops early', async () => {
    const { db, settings, session, read } = await open();
    const waits = "SELECT wait_event FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'COPY%'";
    session.busy = true;
    const batches = read("SELECT generate_series(1, 1e12), repeat('x', 900)");
    expect((await batches.next()).value.text().toString()).toMatch(/^1\tx{900}\n2\t/);
    await expect.poll(() => session.socket.isPaused()).toBe(true);
    await expect.poll(() => db.rows(waits)).toEqual([['ClientWrite']]);
    await batches.return();
    await session.close(settings);
    await expect.poll(() => db.rows(waits)).toEqual([]);
  });
});
