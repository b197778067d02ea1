import { once } from 'node:events';
import { createServer, connect as openSocket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { auto, from } from '@rowferry/core';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasProgram, startMariadb, startPgbouncer } from '../servers/index.js';
import { spawnCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { createNumbered } from '../support/numbers.js';

const servers = kinds.filter((kind) => kind !== 'sqlite');

/** Passes connections on to a server, and notes the most that were open at once. */
async function turnstile(url) {
  const upstream = new URL(url);
  const counts = { open: 0, most: 0 };
  const server = createServer((client) => {
    const onward = openSocket(Number(upstream.port), upstream.hostname).setNoDelay(true);
    counts.most = Math.max(counts.most, ++counts.open);
    let gone = false;
    const leave = () => {
      if (!gone) counts.open--;
      gone = true;
    };
    for (const socket of [client.setNoDelay(true), onward]) socket.on('end', leave).on('error', leave);
    client.pipe(onward).pipe(client);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { counts, url: Object.assign(new URL(url), { hostname: '127.0.0.1', port: server.address().port }).href };
}

async function copyWithCommand(...args) {
  const child = spawnCli(['copy', ...args, '--table', 't', '--partitions', '200', '--connections', '4', '--json']);
  const [output] = await Promise.all([child.stdout.toArray(), once(child, 'exit')]);
  return JSON.parse(Buffer.concat(output).toString());
}

describe('200 partitions over 4 connections', () => {
  test.each(servers.flatMap((a) => servers.map((b) => [a, b])))('hold at most 4 to %s and to %s', async (a, b) => {
    const [source, target] = [await createDatabase(a), await createDatabase(b)];
    await createNumbered(source, 2000);
    const [out, into] = [await turnstile(source.url), await turnstile(target.url)];
    const report = await copyWithCommand(out.url, into.url);
    expect(report.tables[0].partitions).toHaveLength(200);
    expect(await target.value('SELECT count(DISTINCT id) FROM t')).toBe('2000');
    for (const { counts } of [out, into]) expect([3, 4]).toContain(counts.most);
  });

  test.each(servers)('share the 4 when %s is both source and target', async (kind) => {
    const db = await createDatabase(kind);
    await createNumbered(db, 2000);
    const { url, counts } = await turnstile(db.url);
    expect((await copyWithCommand(url, url, '--to-table', 'u')).ok).toBe(true);
    expect(await db.value('SELECT count(*) FROM u')).toBe('2000');
    expect(counts.most).toBeLessThanOrEqual(4);
  });
});

/** A sink that stalls once, with a partition half written, in whichever way the run writes it. */
function pausing(sink, milliseconds) {
  const paused = { begun: false, batchesAfter: 0 };
  async function* slowly(batches) {
    let waited = false;
    for await (const batch of batches) {
      if (waited) paused.batchesAfter++;
      yield batch;
      if (paused.begun) continue;
      paused.begun = true;
      await sleep(milliseconds);
      waited = true;
    }
  }
  return {
    ...sink,
    paused,
    async open(context, request) {
      const writer = await sink.open(context, request);
      for (const way of [writer, writer.bulk ?? []].flat()) {
        const write = way.write.bind(way);
        way.write = (partition, batches, tracker) => write(partition, slowly(batches), tracker);
      }
      return writer;
    },
  };
}

describe("a server's time-outs do not end a slow copy", () => {
  test.runIf(has('postgres'))('PostgreSQL', async () => {
    const [source, target] = [await createDatabase('postgres'), await createDatabase('postgres')];
    await createNumbered(source, 100_000, 200);
    for (const { name, exec } of [source, target]) {
      await exec(
        `ALTER DATABASE ${name} SET statement_timeout = '1s'; ALTER DATABASE ${name} SET idle_in_transaction_session_timeout = '1s'`,
      );
    }
    const sink = pausing(connect(target).sink(), 2500);
    const report = await from(connect(source).source({ table: 't' })).to(sink, { retries: 0 });
    expect(sink.paused.batchesAfter).toBeGreaterThan(0);
    expect(report.warnings).toEqual([]);
    expect(await target.value('SELECT count(*) FROM t')).toBe('100000');
  });

  test.runIf(hasProgram('mariadbd'))('MariaDB', async () => {
    const settings = {
      net_write_timeout: 1,
      net_read_timeout: 1,
      wait_timeout: 1,
      max_statement_time: 1,
      idle_transaction_timeout: 1,
    };
    const server = await startMariadb({ settings });
    onTestFinished(server.stop);
    const query = "SELECT seq AS id, REPEAT('x', 200) AS s FROM mysql.seq_1_to_100000";
    const db = connect({ kind: 'mysql', url: server.url });
    const sink = pausing(db.sink({ table: 'mysql.slow' }), 2500);
    await from(db.source({ query })).to(sink, { retries: 0 });
    expect(sink.paused.batchesAfter).toBeGreaterThan(0);
    expect(await from(db.source({ table: 'mysql.slow' })).count()).toBe(100_000);
  });
});

describe.runIf(has('postgres') && hasProgram('pgbouncer'))('behind PgBouncer with two slots', () => {
  test.each(['another database', 'the same database'])(
    'four readers fill %s, and nothing reaches the next client',
    async (where) => {
      const source = await createDatabase('postgres');
      const target = where === 'the same database' ? source : await createDatabase('postgres');
      await createNumbered(source, 20_000);
      await source.exec(
        `ALTER DATABASE ${source.name} SET DateStyle = 'German'; ALTER TABLE t ADD d date DEFAULT '2024-02-29'`,
      );
      const pooler = await startPgbouncer(source.url, { settings: { default_pool_size: 2 } });
      onTestFinished(pooler.stop);
      const through = ({ name }) => Object.assign(new URL(pooler.url), { pathname: name }).href;
      const [reader, writer] = [source, target].map((db) => connect({ kind: 'postgres', url: through(db) }));

      const report = await from(reader.source({ table: 't', partitioner: auto({ partitions: 16 }) })).to(
        writer.sink({ table: 'u' }),
      );
      expect(report.warnings).toEqual([]);
      expect(await target.value("SELECT count(DISTINCT id) FROM u WHERE d = '2024-02-29'")).toBe('20000');

      const clients = [source, target].map((db) => new pg.Client(through(db)));
      for (const client of clients) {
        await client.connect();
        const { rows } = await client.query("SELECT current_setting('lock_timeout') AS setting");
        await client.end();
        expect(rows).toEqual([{ setting: '0' }]);
      }
      const locks =
        "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database WHERE locktype = 'advisory' AND datname = current_database()";
      expect(await target.value(locks)).toBe('0');
    },
  );
});

test.each(kinds)('batches from %s are bounded in bytes, not in rows', async (kind) => {
  const db = await createDatabase(kind);
  await createNumbered(db, 12);
  const megabyte = kind === 'sqlite' ? 'hex(zeroblob(500000))' : "repeat('m', 1000000)";
  const bytes = [];
  await from(connect(db).source({ query: `SELECT id, ${megabyte} AS s FROM t` })).to({
    open: async () => ({
      name: 'scales',
      async write(_, batches) {
        for await (const batch of batches) bytes.push(batch.text().length);
      },
      publish: async () => {},
    }),
  });
  expect(bytes.reduce((a, b) => a + b)).toBeGreaterThan(12_000_000);
  expect(Math.max(...bytes)).toBeLessThan(4_500_000);
});
