import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { connectRedis } from '../../packages/runner-bullmq/src/redis.js';
import { hasProgram, startRedis } from '../servers/index.js';
import { freePort } from '../servers/launch.js';
import { beginStatement } from '../support/activity.js';
import { spawnCli } from '../support/cli.js';
import { createDatabase, has } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { fragileDatabase } from '../support/fragile.js';
import { contentOf, library } from '../support/library.js';
import { createNumbered } from '../support/numbers.js';
import { isCommit, startProxy } from '../support/proxy.js';
import { show } from '../support/writing.js';

const ROWS = 6000;
const waitUntil = (condition) => vi.waitUntil(condition, { timeout: 40_000, interval: 10 });

/** Halfway through each partition but the first, a worker says so and waits for the file `go`. */
const JOB = `import { existsSync } from 'node:fs'; import { setTimeout as sleep } from 'node:timers/promises';
  import { auto, from, postgres } from 'rowferry';
  export default ({ args, signal }) => from(postgres(process.env.FROM).source({ table: 't', partitioner: auto({ partitions: 6 }) }))
    .map(async (row) => {
      if (row.id % 1000 === 900 && row.id > 1000 && process.env.WORKER) {
        console.error('halfway');
        while (!existsSync('go')) await sleep(10);
      }
      return { ...row, pid: process.pid };
    })
    .to(postgres(process.env.TO).sink({ table: 'u' }), { signal, resume: args[0] === 'resume' });`;
const jobWith = (options) => JOB.replace('{ signal,', `{ signal, ${options},`);

function start(args, options) {
  const child = spawnCli(args, options);
  const seen = { child, stdout: '', stderr: '', status: once(child, 'close').then(([status]) => status) };
  for (const stream of ['stdout', 'stderr']) child[stream].on('data', (chunk) => (seen[stream] += chunk));
  return seen;
}

async function fleet({
  workers: count = 3,
  job = JOB,
  source = undefined,
  to = undefined,
  startServer = startRedis,
  through = async (database) => database,
} = {}) {
  const [at, target] = [scratch(), to ?? (await createDatabase('postgres'))];
  const from = source ?? (await createDatabase('postgres'));
  if (!source) await createNumbered(from, ROWS, 2000);
  const redis = { server: await startServer() };
  onTestFinished(() => redis.server.stop());
  writeFileSync(at('job.ts'), job);
  const env = { FROM: from.url, TO: (await through(target)).url, REDIS: redis.server.url };
  const worker = async (cwd = at(), db = '') => {
    const started = start(['worker', '--redis', 'env:REDIS', '--stall-after', '4'], {
      cwd,
      env: { ...env, REDIS: env.REDIS + db, WORKER: '1' },
    });
    await waitUntil(() => started.stderr.includes('Waiting for work'));
    return started;
  };
  const workers = await Promise.all(Array.from({ length: count }, () => worker()));
  const command = (...args) => start([...args, '--redis', 'env:REDIS'], { cwd: at(), env });
  return {
    ...{ at, source: from, target, redis, workers, worker, command },
    halfway: () =>
      waitUntil(() => workers.every(({ stderr }) => stderr.includes('halfway'))).catch(() =>
        expect.fail(workers.map(({ stderr }) => stderr).join('---\n')),
      ),
    go: () => writeFileSync(at('go'), ''),
    async expectExact(run) {
      expect(await run.status, run.stderr).toBe(0);
      const sums = 'count(*), count(DISTINCT id), sum(id), sum(length(s))';
      expect([await show(target, `SELECT ${sums} FROM u`), await target.tables()]).toEqual([
        `${ROWS},${ROWS},${(ROWS * (ROWS + 1)) / 2},${ROWS * 2000}`,
        ['u'],
      ]);
      expect(await show(target, `SELECT count(*) FROM u WHERE pid = ${run.child.pid}`)).toBe('0');
    },
  };
}

/** A cluster whose first node is given. Of two nodes, that one has a single slot, so a client has to find the other. */
async function startCluster(count) {
  const nodes = [];
  for (const slots of count === 1
    ? [[0, 16_383]]
    : [
        [0, 0],
        [1, 16_383],
      ]) {
    const bus = await freePort();
    const server = await startRedis({
      settings: { 'cluster-enabled': 'yes', 'cluster-port': bus, requirepass: 'shared' },
    });
    onTestFinished(server.stop);
    const client = new Redis(server.url);
    await client.call('CLUSTER', 'ADDSLOTSRANGE', ...slots);
    await nodes[0]?.client.call('CLUSTER', 'MEET', '127.0.0.1', server.port, bus);
    nodes.push({ server, client });
  }
  for (const { client } of nodes) {
    await waitUntil(async () => (await client.call('CLUSTER', 'INFO')).includes('cluster_state:ok'));
    client.disconnect();
  }
  return { url: nodes[0].server.url, stop() {} };
}

describe.runIf(has('postgres') && hasProgram('redis-server'))('a fleet', () => {
  test('leaves to the coordinator the partitions of a table that an ALTER is waiting for', async () => {
    const { source, target, command, halfway, go } = await fleet({ workers: 1 });
    const run = command('run', 'job.ts');
    await halfway();
    const alter = await beginStatement(source, 'TRUNCATE t');
    go();
    expect(await run.status, run.stderr).toBe(0);
    await alter.end;
    expect(await show(target, `SELECT count(DISTINCT id), bool_or(pid = ${run.child.pid}) FROM u`)).toBe(`${ROWS},t`);
  });

  test('reads one snapshot, holds the connection limit, and puts no password or row in Redis', async () => {
    const { source, target, redis, worker, command, halfway, go, expectExact } = await fleet();
    const run = command('run', 'job.ts');
    await halfway();
    const fourth = await worker();
    await source.exec('DELETE FROM t');
    const connections = `SELECT count(*) FROM pg_stat_activity WHERE application_name = 'rowferry' AND datname IN ('${source.name}', '${target.name}') GROUP BY datname`;
    expect([await show(target, connections), fourth.stderr]).toEqual(['4 4', 'Waiting for work.\n']);
    const client = new Redis(redis.server.url);
    const stored = [];
    for (const key of await client.keys('bull:rowferry:*-*'))
      if ((await client.type(key)) === 'hash') stored.push(JSON.parse(await client.hget(key, 'data')));
    client.disconnect();
    const text = stored
      .map((data) => JSON.stringify(data) + Buffer.from(data.task, 'base64').toString('latin1'))
      .join();
    expect(text).toContain('job.ts');
    expect(text).not.toMatch(new RegExp(`${new URL(source.url).password || 'no password'}|x{100}`));
    go();
    await expectExact(run);
  });

  test('is exact when a worker is killed mid-partition', async () => {
    const { workers, command, halfway, go, expectExact } = await fleet();
    const run = command('run', 'job.ts');
    await halfway();
    workers[0].child.kill('SIGKILL');
    go();
    await expectExact(run);
    expect(run.stderr).toMatch(/died or stalled/);
  });

  test('is exact when a worker is frozen until its partition has gone to another, and then goes on', async () => {
    const { workers, command, halfway, go, expectExact } = await fleet();
    const run = command('run', 'job.ts');
    await halfway();
    const [frozen, ...others] = workers;
    const began = frozen.stderr.match(/Began task \S+/g).at(-1);
    frozen.child.kill('SIGSTOP');
    go();
    await waitUntil(() => others.some(({ stderr }) => stderr.includes(began)));
    frozen.child.kill('SIGCONT');
    await expectExact(run);
  });

  test('is exact when Redis restarts with nothing kept', async () => {
    const { redis, command, halfway, go, expectExact } = await fleet();
    const run = command('run', 'job.ts');
    await halfway();
    const { port, password } = new URL(redis.server.url);
    await redis.server.stop();
    go();
    await waitUntil(() => run.stderr.includes('Lost the connection to Redis'));
    redis.server = await startRedis({ settings: { port, requirepass: password } });
    await expectExact(run);
  });

  test('waits for a target that is away, and takes over the partition of a worker that is told to stop', async () => {
    let proxy;
    const through = async (database) => (proxy = await startProxy(database));
    const { workers, command, halfway, go, expectExact } = await fleet({ workers: 2, through });
    const run = command('run', 'job.ts');
    await halfway();
    workers[0].child.kill('SIGTERM');
    expect([await workers[0].status, workers[0].stderr]).toEqual([
      0,
      expect.stringMatching(/Left task \S+ to another/),
    ]);
    proxy.down = true;
    proxy.cutAll();
    go();
    await waitUntil(() => workers[1].stderr.match(/Cannot connect/g)?.length > 3);
    proxy.down = false;
    await expectExact(run);
    expect(run.stderr).toMatch(/Waiting for it for up to 120 s/);
  });

  test.runIf(hasProgram('postgres'))('is exact when the target crashes under its workers', async () => {
    const to = await fragileDatabase('postgres');
    const { command, halfway, go, expectExact } = await fleet({ workers: 1, to });
    const run = command('run', 'job.ts');
    await halfway();
    await to.crash();
    await to.restart();
    go();
    await expectExact(run);
  });

  test("is exact when a worker's COMMIT gets no answer on a connection that stays open", async () => {
    let proxy;
    const through = async (database) => (proxy = await startProxy(database));
    const job = jobWith("silenceTimeout: '300ms'");
    const { command, halfway, go, expectExact } = await fleet({ workers: 1, through, job });
    const run = command('run', 'job.ts');
    await halfway();
    proxy.arm({ when: isCommit, moment: 'reply lost', effect: 'silence' });
    go();
    await expectExact(run);
    expect(proxy.fired).toBe(1);
  });

  test("does not mix two snapshots of a query when the coordinator's connection is lost", async () => {
    const job = JOB.replace("table: 't'", "query: 'SELECT * FROM t'")
      .replace('auto({ ', "byRange({ column: 'id', ")
      .replace('auto,', 'byRange,');
    const { source, target, command, halfway, go } = await fleet({ workers: 1, job });
    const run = command('run', 'job.ts');
    await halfway();
    await source.exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE datname = current_database() AND application_name = 'rowferry'; UPDATE t SET s = 'new'`);
    go();
    expect(await run.status, run.stderr).toBe(0);
    expect(await show(target, 'SELECT count(*), min(s), max(s) FROM u')).toBe(`${ROWS},new,new`);
  });

  test('fails once Redis has been away for outageTimeout, and leaves nothing', async () => {
    const { target, redis, command, halfway, go } = await fleet({ workers: 1, job: jobWith("outageTimeout: '1s'") });
    const run = command('run', 'job.ts');
    await halfway();
    await redis.server.stop();
    go();
    expect([await run.status, run.stderr, await target.tables()]).toEqual([1, expect.stringMatching(/Gave up/), []]);
  });

  test('replaces a connection to Redis that has gone silent', async () => {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    const proxy = await startProxy(redis);
    const warnings = [];
    const { redis: client } = await connectRedis(proxy.url.split('?')[0], (warning) => warnings.push(warning), 200);
    onTestFinished(() => client.disconnect());
    proxy.silenceAll();
    expect([await client.ping(), warnings]).toEqual(['PONG', [expect.stringMatching(/Lost the connection/)]]);
  });

  test('is exact when the coordinator is killed and resumed', async () => {
    const { target, command, halfway, go, expectExact } = await fleet();
    const killed = command('run', 'job.ts');
    await halfway();
    killed.child.kill('SIGKILL');
    await killed.status;
    expect(await target.tables()).not.toContain('u');
    const run = command('run', 'job.ts', 'resume');
    go();
    await expectExact(run);
    expect(run.stderr).toMatch(/kept from the earlier run/);
  });

  test('stops its workers on Ctrl-C, and leaves nothing', async () => {
    const { target, command, halfway } = await fleet();
    const run = command('run', 'job.ts');
    await halfway();
    run.child.kill('SIGINT');
    expect([await run.status, await target.tables()]).toEqual([130, []]);
  });

  test.runIf(has('mysql'))('copies a whole database, and wants --no-snapshot for MySQL', async () => {
    const { source, target, workers, command } = await fleet({ workers: 2, source: await library('mysql') });
    const refused = command('copy', 'env:FROM', 'env:TO');
    expect([await refused.status, refused.stderr, await target.tables()]).toEqual([
      1,
      expect.stringMatching(/cannot be spread.*--no-snapshot/),
      [],
    ]);
    const run = command('copy', 'env:FROM', 'env:TO', '--no-snapshot');
    expect(await run.status, run.stderr).toBe(0);
    expect(await contentOf(target)).toEqual(await contentOf(source));
    expect(workers.flatMap(({ stderr }) => stderr.match(/Finished/g) ?? [])).toHaveLength(4);
  });

  test('returns only the partial results of reductions, and refuses what it cannot spread', async () => {
    const job = `import { auto, csv, from, postgres } from 'rowferry';
      const rows = from(postgres(process.env.FROM).source({ table: 't', partitioner: auto({ partitions: 2 }) }));
      const fails = (action) => action.then(() => 'ran', (error) => error.message);
      const here = (value) => (process.env.WORKER ? value : 0);
      export default async () => console.log(JSON.stringify([
        await rows.filter(({ id }) => here(id % 2)).count(),
        String(await rows.map(({ id }) => BigInt(here(id))).reduce((a, b) => a + b)),
        await rows.map(({ id }) => here(id % 2)).countByValue().collect(),
        await from(postgres(process.env.FROM).source({ query: 'SELECT round(1.5, 1 + id % 2) AS price FROM t ORDER BY id' }))
          .map(({ price }) => here(price)).countByValue().collect(),
        await fails(rows.map(({ id, s }) => [id, s.repeat(3)]).reduceByKey((a) => a).count()),
        await fails(rows.keyBy(({ id }) => id).join([[1, 1]]).count()),
        await fails(rows.to(csv('out.csv').sink())),
        await fails(from([1]).count()),
      ]));`;
    const run = (await fleet({ workers: 1, job })).command('run', 'job.ts');
    expect(await run.status, run.stderr).toBe(0);
    expect(JSON.parse(run.stdout)).toEqual([
      ROWS / 2,
      String((ROWS * (ROWS + 1)) / 2),
      [
        [1, ROWS / 2],
        [0, ROWS / 2],
      ],
      [['1.50', ROWS]],
      expect.stringMatching(/at most 16 MB may go through Redis/),
      expect.stringMatching(/join\(\) needs rows from all partitions/),
      expect.stringMatching(/target is local/),
      expect.stringMatching(/rows is local/),
    ]);
  });

  test.each([1, 2])('runs on a Redis Cluster of %i node(s)', async (count) => {
    const { command, go, expectExact } = await fleet({ workers: 1, startServer: () => startCluster(count) });
    go();
    await expectExact(command('run', 'job.ts'));
  });

  test('says when its workers are on another database number, and when none takes a partition', async () => {
    const { at, worker, command, go, expectExact } = await fleet({ workers: 0 });
    await worker(at(), '/3');
    const refused = command('run', 'job.ts');
    expect([await refused.status, refused.stderr]).toEqual([
      1,
      expect.stringMatching(/database 0 .* only on database 3/),
    ]);
    const frozen = await worker();
    frozen.child.kill('SIGSTOP');
    const run = command('run', 'job.ts');
    await waitUntil(() => /No worker has taken a partition. Check .* database number/.test(run.stderr));
    go();
    frozen.child.kill('SIGCONT');
    await expectExact(run);
    expect(run.stderr.match(/No worker/g)).toHaveLength(1);
  });

  test("says when no worker listens, and a worker refuses a job that is not the coordinator's", async () => {
    const { at, source, worker, command } = await fleet({ workers: 0, job: `import './part.js';${JOB}` });
    const failure = async (...args) => {
      const run = command(...args);
      expect(await run.status).toBeGreaterThan(0);
      return run.stderr;
    };
    writeFileSync(at('part.ts'), '// one');
    expect(await failure('run', 'job.ts')).toMatch(/No worker is listening/);
    expect(await failure('copy', source.url.replace(/\/\/[^@]*@/, '//u:secret@'), 'env:TO')).toMatch(
      /no argument may hold a password/,
    );
    expect(await failure('copy', 'env:FROM', 'local.db')).toMatch(/TO is local to this machine/);
    mkdirSync(at('other'));
    await worker(at('other'));
    expect(await failure('run', 'job.ts')).toMatch(/job.ts is not in the folder/);
    writeFileSync(at('other/job.ts'), `import './part.js';${JOB}`);
    writeFileSync(at('other/part.ts'), '// another');
    expect(await failure('run', 'job.ts')).toMatch(/differs from the coordinator's/);
  });
});
