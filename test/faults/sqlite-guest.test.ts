import { spawnSync } from 'node:child_process';
import { chmodSync, chownSync, copyFileSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { sqlite } from '@rowferry/connector-sqlite';
import { from } from '@rowferry/core';
import Sqlite from 'better-sqlite3';
import { describe, expect, onTestFinished, test } from 'vitest';
import { scratch } from '../support/folder.js';

const [OWNER, GUEST] = [61001, 61002];
const LIBRARY = new URL('../../dist/index.js', import.meta.url).href;

/** A database of another user's, in a folder with these permissions. */
function othersDatabase(folderMode, journal = 'WAL') {
  const inFolder = scratch();
  const path = inFolder('data', 'app.db');
  for (const name of ['data', 'tmp']) mkdirSync(inFolder(name));
  new Sqlite(path)
    .exec(`PRAGMA journal_mode = ${journal}; CREATE TABLE t (s text); INSERT INTO t VALUES ('a')`)
    .close();
  chownSync(path, OWNER, OWNER);
  chmodSync(path, 0o644);
  chmodSync(inFolder(), 0o755);
  chmodSync(inFolder('tmp'), 0o777);
  chmodSync(inFolder('data'), folderMode);

  /** The code is loaded as root, since the other user may have no way to it. So it needs no thread either. */
  function asGuest(action, temporary = inFolder('tmp')) {
    const script = `import { from, sqlite } from '${LIBRARY}';
      const db = (path) => sqlite({ path, thread: false });
      await from([{ n: 1 }]).to(db(${JSON.stringify(inFolder('first.db'))}).sink({ table: 't', mode: 'replace' }));
      process.setgroups([]), process.setgid(${GUEST}), process.setuid(${GUEST});
      const [app, read] = [db(${JSON.stringify(path)}), () => from(app.source({ table: 't' })).collect()];
      console.log(JSON.stringify(await ${action}.catch((error) => error.message)));`;
    const options = { encoding: 'utf8', env: { ...process.env, TMPDIR: temporary } } as const;
    const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], options);
    expect([stderr, readdirSync(inFolder('tmp'))]).toEqual(['', []]);
    return JSON.parse(stdout);
  }
  return { path, asGuest, files: () => readdirSync(inFolder('data')).sort() };
}

/** Root gives the files that SQLite makes to the database's owner, so this stands for the owner's application. */
function application(path) {
  const db = new Sqlite(path);
  onTestFinished(() => void db.close());
  return db;
}

describe.runIf(process.getuid?.() === 0)("another user's database", () => {
  test.each([
    ['WAL', 'that anyone may write to', 0o777],
    ['WAL', 'that is read-only', 0o555],
    ['DELETE', 'that is read-only', 0o555],
  ])('in %s mode is read in a folder %s, and nothing is left', (journal, _, mode) => {
    const { asGuest, files } = othersDatabase(mode, journal);
    expect([asGuest('read()'), files()]).toEqual([[{ s: 'a' }], ['app.db']]);
  });

  test("is read through its application's files, with what only they hold", () => {
    const { path, asGuest } = othersDatabase(0o777);
    application(path).exec("INSERT INTO t VALUES ('b')");
    expect(asGuest('read()', '/nowhere')).toEqual([{ s: 'a' }, { s: 'b' }]);
    expect(['-wal', '-shm'].map((ending) => statSync(path + ending).uid)).toEqual([OWNER, OWNER]);
  });

  test('is read with a -wal file that has no -shm file', () => {
    const [live, backup] = [othersDatabase(0o777), othersDatabase(0o777)];
    application(live.path).exec("INSERT INTO t VALUES ('b')");
    for (const ending of ['', '-wal']) copyFileSync(live.path + ending, backup.path + ending);
    expect([backup.asGuest('read()'), backup.files()]).toEqual([
      [{ s: 'a' }, { s: 'b' }],
      ['app.db', 'app.db-wal'],
    ]);
  });

  test('is refused with the cause if there is no place for a copy', () => {
    expect(othersDatabase(0o555).asGuest('read()', '/nowhere')).toMatch(/app\.db is in WAL mode.*\/nowhere.*TMPDIR/);
  });

  test('is not written to, and nothing is left', () => {
    const { asGuest, files } = othersDatabase(0o777);
    const message = asGuest("from([{ s: 'b' }]).to(app.sink({ table: 't', mode: 'append' }))");
    expect([message, files()]).toEqual([expect.stringMatching(/app\.db: this user may not write to it/), ['app.db']]);
  });
});

describe.each(['read', 'written'])('a busy file that is to be %s', (use) => {
  function busy() {
    const path = scratch()('busy.db');
    const db = application(path).exec('CREATE TABLE t (n int); BEGIN EXCLUSIVE; INSERT INTO t VALUES (1)');
    const run = (options) =>
      use === 'read'
        ? from(sqlite(path).source({ table: 't' })).count(options)
        : from([{ n: 2 }]).to(sqlite(path).sink({ table: 't', mode: 'append' }), options);
    return { db, run };
  }

  test('is an outage, which uses up no retries', async () => {
    const { db, run } = busy();
    const result = await run({ retries: 0, outageTimeout: '1m', onWarning: () => void db.exec('COMMIT') });
    expect(use === 'read' ? result : result.tables[0].rowsWritten).toBe(1);
  });

  test('is given up after outageTimeout', async () => {
    await expect(busy().run({ outageTimeout: 1 })).rejects.toThrow(/database is locked.*`outageTimeout`/);
  });
});
