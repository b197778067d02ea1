import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { byRange, from } from '@rowferry/core';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { spawnCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, kinds } from '../support/databases.js';
import { numbers } from '../support/numbers.js';
import { type Moment, startProxy } from '../support/proxy.js';

const FAULTS = Number(process.env.ROWFERRY_TEST_FAULTS ?? 18);
const SEED = Number(process.env.ROWFERRY_TEST_SEED ?? 1);
const ROWS = 600;

/** The requests among which a fault picks one. None is a goodbye, which gets no reply. */
const POINTS = {
  anywhere: /[A-Z]{4}/,
  rows: /COPY |LOAD DATA|INSERT OR ABORT|SELECT .* FROM `\w+`\.`t`|^.{0,8}\d+\t/,
  commit: /COMMIT\0?$/,
  publishing: /RENAME |ALTER TABLE|DELETE FROM|_stage. AS s|'applied'/,
  cleanup: /DROP TABLE/,
};

const oneOf = <const T>(...values: T[]) => fc.noBias(fc.constantFrom(...values));
const plans = fc
  .record({
    source: oneOf(...kinds),
    target: oneOf(...kinds),
    fault: oneOf('kill', 'kill', 'cut target', 'cut target', 'cut source', 'cut source'),
    point: oneOf('anywhere', 'rows', 'commit', 'commit', 'publishing', 'publishing', 'cleanup'),
    moment: oneOf<Moment>('request lost', 'under way', 'reply lost'),
    position: fc.noBias(fc.nat(1 << 20)),
    mode: oneOf('create', 'append', 'append', 'replace', 'upsert', 'skip'),
    partitions: oneOf(1, 5),
    atomic: oneOf(true, true, false),
    rejects: oneOf(true, false),
    retries: oneOf(6, 6, 0),
  })
  .filter(({ source, target, fault, point, mode, partitions, atomic }) => {
    if (fault === 'cut source') return source !== 'sqlite' && (point === 'anywhere' || point === 'rows');
    const publishes = mode === 'replace' || mode === 'upsert' || (atomic && (mode !== 'append' || partitions > 1));
    return (fault === 'kill' || target !== 'sqlite') && (point !== 'publishing' || publishes);
  });

const sources = Object.fromEntries(
  await Promise.all(
    kinds.map(async (kind) => {
      const db = await createDatabase(kind);
      await db.exec('CREATE TABLE t (id int PRIMARY KEY, v varchar(9))');
      await db.exec(`INSERT INTO t SELECT n, CASE WHEN n % 97 = 0 THEN 'bad' ELSE '1' END FROM ${numbers(ROWS)}`);
      return [kind, db] as const;
    }),
  ),
);
const targets = Object.fromEntries(
  await Promise.all(kinds.map(async (kind) => [kind, await createDatabase(kind)] as const)),
);
const folder = mkdtempSync(join(tmpdir(), 'rowferry-faults-'));
const outcomes: Record<string, number> = {};
afterAll(() => {
  rmSync(folder, { recursive: true });
  if (process.env.ROWFERRY_TEST_FAULTS) console.table(Object.fromEntries(Object.entries(outcomes).sort()));
});

const cases = fc
  .sample(plans, { seed: SEED, numRuns: FAULTS })
  .map((plan, i) => [i, JSON.stringify(plan), plan] as const);

test.each(cases)('every row arrives exactly once despite fault %i: %s', async (number, _, plan) => {
  const { fault, mode, atomic, partitions, moment } = plan;
  const [source, target] = [sources[plan.source], targets[plan.target]];
  const side = fault === 'cut source' ? source : target;
  const proxy = side.kind === 'sqlite' ? undefined : await startProxy(side);
  const [fromUrl, toUrl] = [source, target].map((db) => (db === side && proxy ? proxy.url : db.url));
  const rejects = plan.rejects ? join(folder, `${number}.jsonl`) : undefined;
  const where = rejects ? undefined : 'id % 97 <> 0 AND id % 101 <> 0';

  // Every 97th row fails its cast, and an existing table refuses every 101st.
  const exists = mode !== 'create' && mode !== 'skip';
  const ids = Array.from({ length: ROWS }, (_, i) => i + 1);
  const bad = ids.filter((id) => id % 97 === 0 || (id % 101 === 0 && (exists || !rejects)));
  const loaded = ids.filter((id) => !bad.includes(id)).map((id) => `${id},1`);
  const before = exists ? ['-1,0', '5,0'] : undefined;
  const after = [...(mode === 'append' ? ['-1,0', '5,0'] : mode === 'upsert' ? ['-1,0'] : []), ...loaded].sort();
  const contents = async () =>
    (await target.tables()).includes('t') ? (await target.rows('SELECT id, v FROM t')).map(String).sort() : undefined;

  const reset = async () => {
    for (const table of await target.tables()) await target.exec(`DROP TABLE IF EXISTS ${target.quote(table)}`);
    if (rejects) rmSync(rejects, { force: true });
    if (!exists) return;
    // Without a key, nothing but the ledger stands in the way of a doubled row.
    await target.exec(`CREATE TABLE t (id int ${mode === 'upsert' ? 'PRIMARY KEY' : ''} CHECK (id % 101 <> 0), v int)`);
    await target.exec('INSERT INTO t VALUES (-1, 0), (5, 0)');
  };
  const copy = (options: { resume?: boolean; retries?: number }) =>
    from(
      connect({ ...source, url: fromUrl }).source({
        table: 't',
        where,
        partitioner: byRange({ column: 'id', partitions }),
      }),
    )
      .to(connect({ ...target, url: toUrl }).sink({ mode, atomic }), {
        cast: { v: 'integer' },
        rejects,
        connections: 3,
        ...options,
      })
      .then(
        () => undefined,
        (error) => error,
      );
  const command = [
    ...['copy', fromUrl, toUrl, '--table', 't', '--mode', mode, '--cast', 'v=integer', '--connections', '3', '--quiet'],
    ...['--partition-by', 'id', '--partitions', String(partitions), ...(atomic ? [] : ['--no-atomic'])],
    ...(rejects ? ['--rejects', rejects] : ['--where', where!]),
  ];

  /** Runs the copy with a fault at one of the requests. Gives how many there were if it never came to that one. */
  const attempt = async (skip: number): Promise<{ missed?: number; error?: Error }> => {
    await reset();
    const pattern = POINTS[plan.point];
    let seen = 0;
    const when = (request: string) => pattern.test(request) && seen++ === skip;
    if (fault !== 'kill') {
      proxy!.arm({ when, moment });
      const error = await copy({ retries: plan.retries });
      if (proxy!.fired > 0) return { error };
      expect(error).toBeUndefined();
      return { missed: seen };
    }
    const env = proxy
      ? {}
      : {
          NODE_OPTIONS: `--require=${JSON.stringify(fileURLToPath(new URL('../support/kill-at-statement.js', import.meta.url)))}`,
          KILL_AT_STATEMENT: JSON.stringify({ pattern: pattern.source, skip, after: moment !== 'request lost' }),
        };
    const child = spawnCli(command, { env });
    proxy?.arm({ when, moment, strike: () => child.kill('SIGKILL') });
    const [stdout, stderr, [status, signal]] = await Promise.all([
      text(child.stdout),
      text(child.stderr),
      once(child, 'exit'),
    ]);
    if (signal === 'SIGKILL') return { error: new Error('Killed.') };
    expect(status, stderr).toBe(0);
    return { missed: proxy ? seen : Number(stdout) };
  };

  const guess = {
    anywhere: 40 + 8 * partitions,
    rows: 2 * partitions,
    commit: 5 + partitions,
    publishing: 4,
    cleanup: 6,
  };
  let result = await attempt(plan.position % guess[plan.point]);
  while (result.missed !== undefined) {
    expect(result.missed).toBeGreaterThan(0);
    result = await attempt(plan.position % result.missed);
  }

  let outcome = 'finished by itself';
  const { error } = result;
  if (error) {
    // Retries have to get past a cut, unless it took the snapshot and rows of that snapshot already stand.
    const excused = fault === 'kill' || plan.retries === 0 || (!atomic && /snapshot/.test(error.message));
    expect(excused, error.message).toBe(true);
    if (atomic) expect([before, after]).toContainEqual(await contents());
    outcome = 'resumed';
    const refusal = await copy({ resume: true });
    if (refusal) {
      // With no ledger, a run that finished looks like one that never began.
      expect(refusal.message).toMatch(/nothing to resume|no unfinished run/);
      const now = await contents();
      expect([before, after]).toContainEqual(now);
      outcome = now?.length === after.length ? 'had finished' : 'run again';
      if (outcome === 'run again') expect(await copy({})).toBeUndefined();
    }
  }

  expect(await contents()).toEqual(after);
  expect(await target.tables()).toEqual(['t']);
  if (!exists) await expect(target.exec('INSERT INTO t VALUES (1, 1)')).rejects.toThrow(/duplicate|unique/i);
  if (rejects) {
    const lines = readFileSync(rejects, 'utf8').split('\n').slice(0, -1);
    expect(lines.map((line) => Number(JSON.parse(line).row.id)).sort((a, b) => a - b)).toEqual(bad);
  }
  for (const key of [`${fault}, ${side.kind}`, `mode: ${mode}`, `point: ${plan.point}`, `outcome: ${outcome}`])
    outcomes[key] = (outcomes[key] ?? 0) + 1;
});
