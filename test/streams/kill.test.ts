import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import Sqlite from 'better-sqlite3';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createDatabase, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';

const KILLS = Number(process.env.ROWFERRY_TEST_FAULTS ?? 4);
const seed = Number(process.env.ROWFERRY_TEST_SEED ?? 1);
const job = fileURLToPath(new URL('../support/stream-job.js', import.meta.url));

test.each(kinds)(
  `${KILLS} kills leave the tables in %s as an undisturbed run does`,
  { timeout: 120_000 + KILLS * 10_000 },
  async (kind) => {
    const lines = Array.from({ length: KILLS * 100 }, (_, i) => `${i} w${i % 7} w${(i * i) % 31}`);
    const input = scratch()('input');
    writeFileSync(input, `${lines.join('\n')}\n`);

    const outcome = async (delays) => {
      const [db, at] = [await createDatabase(kind), scratch()];
      const start = () =>
        spawn(process.execPath, [job, kind, db.url, input, at()], { stdio: ['ignore', 'pipe', 'inherit'] });
      for (const delay of delays) {
        const child = start();
        const closed = once(child, 'close');
        let batches = 0;
        child.stdout.on('data', (dots) => (batches += dots.length) >= 6 && child.kill('SIGKILL'));
        // Some kills come while the job is starting, and most inside one of its first batches.
        await Promise.race([
          delay < 0 ? sleep(-delay * 20) : once(child.stdout, 'data').then(() => sleep(delay)),
          closed,
        ]);
        child.kill('SIGKILL');
        expect(await closed).toEqual([null, 'SIGKILL']);
      }
      const last = start();
      last.stdout.resume();
      expect(await once(last, 'close')).toEqual([0, null]);
      const table = async (name) => (await db.rows(`SELECT * FROM ${name}`)).map(String).sort();
      const second = new Sqlite(at('second.db'));
      const copied = second.prepare('SELECT line FROM log').pluck().all();
      second.close();
      const files = readdirSync(at('files'), { recursive: true }).filter((name) => /^lines-\d+.part-/.test(name));
      const saved = files.flatMap((name) => readFileSync(at('files', name), 'utf8').split('\n').slice(0, -1));
      return {
        log: await table('log'),
        totals: await table('totals'),
        recent: await table('recent'),
        copied: copied.sort(),
        saved: saved.sort(),
      };
    };

    const calm = await outcome([]);
    const all = lines.toSorted();
    expect(calm).toMatchObject({ log: all, copied: all, saved: all });
    expect(calm.totals).toContain(`w0,${lines.join(' ').match(/\bw0\b/g).length}`);
    expect(await outcome(fc.sample(fc.noBias(fc.integer({ min: -20, max: 80 })), { seed, numRuns: KILLS }))).toEqual(
      calm,
    );
  },
);
