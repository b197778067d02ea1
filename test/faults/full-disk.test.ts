import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { csv } from '@rowferry/connector-file';
import { from } from '@rowferry/core';
import { beforeAll, describe, expect, test } from 'vitest';
import { builtCommand } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { hasSmallDisks, smallDisk } from '../support/small-disk.js';

const FORMATS = ['csv', 'jsonl', 'json', 'txt', 'parquet'].flatMap((name) => [name, `${name}.gz`]);
const DATABASES = ['SQLite with a journal', 'SQLite in WAL mode'];
const OTHERS = [
  ['verify', /Cannot write a temporary file in .*rowferry-disk-.*: ENOSPC.*TMPDIR/, []],
  ['saveAsTextFiles', /Cannot write out-1000: ENOSPC/, []],
  ['a file for each batch', /Cannot write out-1000.csv.gz: ENOSPC/, []],
  ['checkpoint', /Cannot keep a checkpoint in out: ENOSPC/, ['out']],
];

describe.runIf(hasSmallDisks)('wherever the disk fills', () => {
  let results;
  beforeAll(async () => {
    const disk = await smallDisk(1 << 20);
    const script = fileURLToPath(new URL('../support/disk-sweep.js', import.meta.url));
    const names = [...FORMATS, ...DATABASES, ...OTHERS.map(([name]) => name)];
    const options = { cwd: disk.path(), env: { TMPDIR: disk.path() } };
    const { status, stdout, stderr } = await disk
      .exec(process.execPath, [script, ...names], options)
      .finally(disk.close);
    expect(status, stderr).toBe(0);
    results = JSON.parse(stdout);
  });

  function tries(name) {
    const [failed, done] = [true, false].map((fails) => results[name].filter(({ error }) => Boolean(error) === fails));
    expect([failed.length > 1, done.length > 0]).toEqual([true, true]);
    return { failed, done };
  }

  test.each(FORMATS)('a .%s file stays as it was', (format) => {
    const { failed, done } = tries(format);
    const error = `RowferryError: Cannot write out.${format}: ENOSPC: no space left on device, write.`;
    for (const each of failed)
      expect(each).toEqual({ error, files: [`out.${format}`], state: 'old', afterwards: 'new' });
    for (const { state } of done) expect(state).toBe('new');
  });

  test.each(DATABASES)('%s keeps its rows', (name) => {
    const { failed, done } = tries(name);
    const error = expect.stringMatching(/^RowferryError: .*Cannot write \/.*\/out\.db: .*Make room in/);
    for (const each of failed) expect(each).toMatchObject({ error, state: 'old', afterwards: 'new' });
    for (const { state } of done) expect(state).toBe('new');
  });

  test.each(OTHERS)('%s names the path, and leaves no part', (name, message, files) => {
    for (const each of tries(name).failed) expect(each).toMatchObject({ error: expect.stringMatching(message), files });
  });
});

describe.runIf(hasSmallDisks)('the command fails', () => {
  const input = `n\n${'1234567\n'.repeat(1500)}`;

  test.each([
    ['rows', 'copy - -'],
    ['a report', 'connectors --json'],
  ])('if a file on standard output takes only a part of %s', async (_, command) => {
    const disk = await smallDisk(8192);
    writeFileSync(disk.outside('out'), 'x'.repeat(8100));
    const args = ['-c', `"$0" "$1" ${command} >> out`, process.execPath, builtCommand()];
    const { status, stderr } = await disk.exec('sh', args, { cwd: disk.path(), input });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/Cannot write (to )?standard output: ENOSPC/)]);
  });

  test('if the copy of a pipe finds no room', async () => {
    const disk = await smallDisk(8192);
    const { status, stderr } = await disk.run(['copy', '-', '-'], { env: { TMPDIR: disk.path() }, input });
    expect(stderr).toContain(`Cannot write a temporary copy of standard input in ${disk.path()}: ENOSPC`);
    expect([status, disk.list()]).toEqual([1, []]);
  });
});

describe('rejects', () => {
  const rows = Array.from({ length: 400 }, (_, id) => ({ id, n: id % 2 ? 'bad' : '1' }));
  const cast = { n: 'integer' };
  const idsIn = (path) =>
    readFileSync(path, 'utf8')
      .trimEnd()
      .split('\n')
      .map((line) => Number(JSON.parse(line).row.id));
  const badIds = rows.filter(({ n }) => n === 'bad').map(({ id }) => id);

  describe.runIf(hasSmallDisks).each(kinds)('that find no room keep the rows out of %s', (kind) => {
    test.each(['create', 'append', 'upsert'])('in the mode %s', async (mode) => {
      const [disk, db] = [await smallDisk(64 << 10), await createDatabase(kind)];
      if (mode !== 'create') await db.exec('CREATE TABLE t (id int PRIMARY KEY, n int)');
      const rejects = disk.outside('rejects.jsonl');
      const run = () => from(rows).to(connect(db).sink({ table: 't', mode }), { cast, rejects });
      disk.fill(8192);
      await expect(run()).rejects.toMatchObject({
        message: expect.stringContaining(`Cannot write rejects to ${rejects}: ENOSPC`),
        report: { tables: [{ name: 't', status: 'failed', rowsWritten: 0 }] },
      });
      expect([await db.tables(), disk.list()]).toEqual([mode === 'create' ? [] : ['t'], []]);
      if (mode !== 'create') expect(await db.value('SELECT count(*) FROM t')).toBe('0');

      // There is room for them once, and not twice.
      disk.fill(32 << 10);
      await run();
      expect(readFileSync(rejects).length).toBeGreaterThan(16 << 10);
      expect([await db.value('SELECT count(*) FROM t'), idsIn(rejects)]).toEqual(['200', badIds]);
    });
  });

  // A device gives no room beforehand, so it fails only when the rows are published.
  test.runIf(existsSync('/dev/full'))('that fail after the rows are published are got by resuming', async () => {
    const [db, rejects] = [await createDatabase('sqlite'), scratch()('rejects.jsonl')];
    const run = (options) => from(rows).to(connect(db).sink({ table: 't' }), { cast, ...options });
    await expect(run({ rejects: '/dev/full' })).rejects.toMatchObject({
      message: expect.stringMatching(/rejects to \/dev\/full: ENOSPC.*All rows had reached t.*`resume: true`/),
      report: { tables: [{ name: 't', rowsWritten: 200, rowsRejected: 200 }] },
    });
    await run({ rejects, resume: true });
    expect([await db.value('SELECT count(*) FROM t'), await db.tables(), idsIn(rejects)]).toEqual([
      '200',
      ['t'],
      badIds,
    ]);
  });

  test.runIf(existsSync('/dev/full'))('that fail after a file is published are said to be lost', async () => {
    const path = scratch()('out.csv');
    await expect(from(rows).to(csv(path).sink(), { cast, rejects: '/dev/full' })).rejects.toThrow(
      `All rows had reached ${path}, and its rejects are lost.`,
    );
  });
});
