import { once } from 'node:events';
import { copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { compareOrders } from '../../packages/cli/src/demo/compare.js';
import { generateOrders } from '../../packages/cli/src/demo/orders.js';
import { runCli, spawnCli } from '../support/cli.js';
import { createDatabase, has, pairs } from '../support/databases.js';

const ROWS = Array.from({ length: 20 }, (_, i) => [String(i + 1), i % 5 === 0 ? null : `né ${i + 1}`]);

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'rowferry-cli-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A source with ROWS in `t`, an empty target, and the command between them. */
async function ends(from = 'sqlite', to = 'sqlite') {
  const [source, target] = [await createDatabase(from), await createDatabase(to)];
  const values = ROWS.map(([id, name]) => `(${id}, ${name ? `'${name}'` : 'NULL'})`);
  await source.exec(`CREATE TABLE t (id int PRIMARY KEY, name varchar(20)); INSERT INTO t VALUES ${values}`);
  const copy = (flags, ...more) => {
    const result = runCli(['copy', source.url, target.url, '--json', ...flags.split(' '), ...more]);
    return { ...result, report: JSON.parse(result.stdout) };
  };
  return { source, target, copy };
}

test.each(pairs)('a table goes from %s to %s, with a report and a summary', async (from, to) => {
  const { target, copy } = await ends(from, to);
  const { status, stderr, report } = copy('--table t --partition-by id --partitions 2 --connections 2');
  expect(stderr).toMatch(/^t: 20 rows written, 2 partitions\nCopied 20 rows in [\d.]+s\.\n$/m);
  expect(status).toBe(0);
  expect(report).toMatchObject({ ok: true, tables: [{ name: 't', rowsRead: 20, rowsWritten: 20, rowsRejected: 0 }] });
  expect(await target.rows('SELECT id, name FROM t ORDER BY id')).toEqual(ROWS);
});

test('ends may be paths, jdbc: URLs or variables, and --quiet prints nothing', async () => {
  const { source } = await ends();
  const path = join(newFolder(), 'new file.SQLite3');
  const env = { SHOP: `jdbc:sqlite:${source.path}` };
  const result = runCli(['copy', 'env:SHOP', path, '--table', 't', '--quiet'], { env });
  expect(result).toEqual({ status: 0, stdout: '', stderr: '' });
  const copy = new Sqlite(path, { readonly: true });
  expect(copy.prepare('SELECT count(*) FROM t').pluck().get()).toBe(20);
  copy.close();
});

test.each([
  [['--table', 't'], [20]],
  [
    ['--table', 't', '--partitions', '2'],
    [10, 10],
  ],
  [
    ['--table', 't', '--partition-by', 'id', '--partitions', '2', '--lower', '-5', '--upper', '14'],
    [4, 16],
  ],
  [
    ['--table', 't', '--predicate', 'id <= 3', '--predicate', 'id > 3'],
    [3, 17],
  ],
  [
    ['--query', 'SELECT * FROM t WHERE id BETWEEN ? AND ?', '--lower', '1', '--upper', '8'],
    [2, 2, 2, 2],
  ],
])('%j shapes the partitions', async (flags, sizes) => {
  const { report } = (await ends()).copy('--to-table u', ...flags);
  expect(report.tables[0].partitions).toEqual(sizes.map((rows) => ({ rows })));
});

test('--columns and --where choose what is read', async () => {
  const { target, copy } = await ends();
  expect(copy('--table t --columns name --where id=2 --to-table u --no-snapshot --retries 0').status).toBe(0);
  expect(await target.rows('SELECT * FROM u')).toEqual([['né 2']]);
});

test('an upsert takes its key and keeps the latest version', async () => {
  const { target, copy } = await ends();
  const query = 'SELECT id % 2 AS k, id FROM t';
  const { stderr } = copy('--to-table u --mode upsert --key k --latest-by id --query', query);
  expect(stderr).toContain(
    '20 rows written (2 inserted, 0 updated, 0 unchanged), 18 of them replaced by a later version',
  );
  expect(await target.rows('SELECT k, id FROM u ORDER BY k')).toEqual([
    ['0', '20'],
    ['1', '19'],
  ]);
});

test('when one of several tables fails, the output says what stands', async () => {
  const { source, target, copy } = await ends();
  await source.exec('CREATE TABLE u (n int); INSERT INTO u VALUES (0)');
  await target.exec('CREATE TABLE u (n int CHECK (n > 0))');
  expect([copy('--table t --table u').stderr, await target.tables()]).toEqual([
    expect.stringMatching(/^error: u already exists/),
    ['u'],
  ]);
  const { status, stderr, report } = copy('--table t --table u --mode append');
  expect(status).toBe(1);
  expect(stderr).toMatch(/^t: 20 rows written\nerror: u.n, row n=0: [^\n]+ 1 of 2 tables have their rows[^\n]+\n$/);
  expect(report).toMatchObject({ ok: false, error: { code: 'value' }, tables: [{ status: 'done' }, { name: 'u' }] });
  expect(copy('--table t --table u --mode skip').stderr).toContain('t: skipped, as it exists\nu: skipped');
});

test('the summary counts rejects and conversions', async () => {
  const { source, target, copy } = await ends();
  await source.exec(
    "CREATE TABLE p (price real, note text); INSERT INTO p VALUES (1.255, 'a' || char(0)), (9e999, 'b'), (2, NULL)",
  );
  await target.exec('CREATE TABLE p (price decimal(5,1), note text NOT NULL)');
  const rejects = join(newFolder(), 'rejects.jsonl');
  const flags = '--table p --mode append --cast price=decimal(5,1) --nul strip --non-finite null --rejects';
  expect(copy(flags, rejects, '--max-rejects', '0').report.error.code).toBe('too_many_rejects');
  const { stderr } = copy(flags, rejects);
  expect(stderr).toContain(`p: 2 rows written, 1 rejected (see ${rejects})`);
  expect(stderr).toContain('  price: 1 value rounded');
  expect(stderr).toContain('  price: 1 value stored as NULL (--non-finite)');
  expect(stderr).toContain('  note: 1 value stripped of U+0000 (--nul)');
  expect(JSON.parse(readFileSync(rejects, 'utf8'))).toMatchObject({ table: 'p', column: 'note' });
});

test.skipIf(!has('mysql'))('an error names the flag that gets past it', async () => {
  const { source, target, copy } = await ends('mysql', has('postgres') ? 'postgres' : 'sqlite');
  await source.exec("SET sql_mode = ''; CREATE TABLE z (day date); INSERT INTO z VALUES ('0000-00-00')");
  expect(copy('--table z').stderr).toContain('--zero-dates null');
  expect(copy('--table z --zero-dates null').stderr).toContain('day: 1 value stored as NULL');
  expect(await target.rows('SELECT day FROM z')).toEqual([[null]]);
});

test('--rejects may not overwrite either end', async () => {
  const { source, target, copy } = await ends();
  for (const { path } of [source, target]) {
    expect(copy('--table t --rejects', path)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--rejects'),
    });
  }
  expect(copy('--table t').report.tables[0].rowsWritten).toBe(20);
});

test('warnings are shown even with --quiet', async () => {
  const { stderr, report } = (await ends()).copy('--quiet --to-table u --partitions 2 --query', 'SELECT * FROM t');
  expect(stderr).toMatch(/^warning: .*no key to split on/);
  expect(report.warnings).toHaveLength(1);
});

test('control characters in a name are shown escaped, and survive in JSON', async () => {
  const { copy } = await ends();
  const name = 'a\x1b[2J\n\x7f\u009b\u202e\u2028z';
  const done = copy('--table t --to-table', name);
  expect(done.report.tables[0].name).toBe(name);
  for (const { stdout, stderr } of [done, copy('--table t --to-table', name)]) {
    for (const shown of [stdout, stderr]) expect(shown).toContain('a\\u001b[2J\\n\\u007f\\u009b\\u202e\\u2028z');
  }
});

test('a URL in a value that an error quotes has its password masked', async () => {
  const query = "SELECT 'mysql://ann:SECRET@db' AS n";
  const { stdout, stderr } = (await ends()).copy('--to-table u --cast n=integer --query', query);
  for (const shown of [stdout, stderr]) expect(shown).toContain('mysql://ann:***@db');
});

test('a copy finishes when nobody reads its output', async () => {
  const { source, target } = await ends();
  const child = spawnCli(['copy', source.url, target.url, '--table', 't', '--json']);
  child.stdout.destroy();
  child.stderr.destroy();
  expect(await once(child, 'exit')).toEqual([0, null]);
  expect(await target.value('SELECT count(*) FROM t')).toBe('20');
});

describe.skipIf(!has('postgres'))('a copy that is under way', () => {
  /** Its second partition sleeps for as long as the table `pause` says. */
  async function underWay(...flags) {
    const { source, target, copy } = await ends('postgres', 'postgres');
    await source.exec('CREATE TABLE pause AS SELECT 60 AS seconds');
    const slow = 'id > 5 AND (SELECT pg_sleep(seconds) FROM pause) IS NOT NULL';
    const job = ['t', '--predicate', 'id <= 5', '--predicate', slow, '--connections', '1', ...flags];
    const child = spawnCli(['copy', source.url, target.url, '--json', '--table', ...job]);
    const exit = Promise.all([once(child, 'exit'), text(child.stdout)]);
    const sleeping =
      "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
    await vi.waitFor(async () => expect(await source.value(sleeping)).toBe('1'), 30_000);
    return { source, target, child, exit, again: (...more) => copy('--table', ...job, ...more) };
  }

  test.each([
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ])('rolls back on %s', async (signal, expected) => {
    const { target, child, exit } = await underWay();
    child.kill(signal);
    const [[status], stdout] = await exit;
    expect(status).toBe(expected);
    expect(JSON.parse(stdout)).toMatchObject({ ok: false, error: { code: 'aborted' } });
    expect(await target.tables()).toEqual([]);
  });

  test('quits on a second signal, while its clean-up is held up', async () => {
    const { target, child, exit } = await underWay();
    const holder = await target.session();
    await holder.exec(`BEGIN; LOCK ${(await target.tables()).map(target.quote)} IN ACCESS SHARE MODE`);
    child.kill('SIGINT');
    await sleep(700);
    child.kill('SIGINT');
    const [[status], stdout] = await exit;
    expect(status).toBe(130);
    expect(JSON.parse(stdout).error.message).toContain('Quit without cleaning up');
  });

  test('keeps finished partitions with --no-atomic, and is continued with --resume', async () => {
    const { source, target, child, exit, again } = await underWay('--no-atomic');
    child.kill('SIGKILL');
    await exit;
    expect(await target.value('SELECT count(*) FROM t')).toBe('5');
    await source.exec('UPDATE pause SET seconds = 0');
    expect(again('--resume').stderr).toContain('1 partition kept from the earlier run');
    expect(await target.rows('SELECT id, name FROM t ORDER BY id')).toEqual(ROWS);
  });
});

describe('the demo', () => {
  test('copies, compares, and leaves no files', () => {
    const folder = newFolder();
    const { status, stdout, stderr } = runCli(['demo'], { env: { TMPDIR: folder } });
    expect(stderr).toContain('orders: 300,000 rows written, 8 partitions');
    expect(stdout).toMatch(/\$ rowferry copy .*all 300,000 rows are equal/s);
    expect(status).toBe(0);
    expect(readdirSync(folder)).toEqual([]);
  });

  test.each([
    ['UPDATE orders SET tracking = tracking - 1 WHERE id = 1', 99, 100],
    ["UPDATE orders SET note = NULL WHERE id = 1 AND note = ''", 99, 100],
    ['DELETE FROM orders WHERE id = 7', 99, 99],
    ["INSERT INTO orders (customer) VALUES ('x')", 100, 101],
  ])('would notice: %s', (damage, equal, copy) => {
    const folder = newFolder();
    const [a, b] = [join(folder, 'a.db'), join(folder, 'b.db')];
    generateOrders(a, 100);
    copyFileSync(a, b);
    new Sqlite(b).exec(damage).close();
    expect(compareOrders(a, b)).toEqual({ equal, original: 100, copy });
  });
});
