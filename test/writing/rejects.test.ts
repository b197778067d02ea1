import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Reject } from '@rowferry/core';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Session } from '../../packages/core/src/sql/connection/session.js';
import type { Kind } from '../support/databases.js';
import { enforcesChecks } from '../support/mysql-server.js';
import { numbers } from '../support/numbers.js';
import { afterInsert, databaseWith, layouts, send, show } from '../support/writing.js';

const COLUMNS = 'id int PRIMARY KEY, n, u int, p int, q int';
const GOOD = '(2, 1, 2, 1, 1), (3, 1, NULL, NULL, 1)';
const BAD: [id: number, rest: string, column: string | null, reason: RegExp][] = [
  [10, '1.5, 10, 1, 1', 'n', /1\.5/],
  [11, 'NULL, 11, 1, 1', 'n', /NULL/],
  [12, '-1, 12, 1, 1', 'n', /constraint|out of range/i],
  [13, '1, 2, 1, 1', 'u', /duplicate|unique/i],
  [14, '1, 14, 1, 404', 'q', /foreign key/i],
  [15, '13, 15, 1, 1', null, /unlucky/],
];
const UNLUCKY = {
  postgres: "IF NEW.n = 13 THEN RAISE 'unlucky'; END IF",
  mysql: "IF NEW.n = 13 THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'unlucky'; END IF",
  sqlite: "SELECT RAISE(ABORT, 'unlucky') WHERE NEW.n = 13",
};
const EVERYTHING = [COLUMNS, [GOOD, ...BAD.map(([id, rest]) => `(${id}, ${rest})`)].join()] as const;

/** Declares `n`, which may not be negative. A server without checks has only the type to refuse it by. */
const positive = (kind: Kind): string =>
  enforcesChecks(kind) ? 'n int NOT NULL CHECK (n > 0)' : 'n decimal(9,0) unsigned NOT NULL';

const guarded = (kind: Kind) =>
  databaseWith(
    kind,
    `CREATE TABLE parent (id int PRIMARY KEY); INSERT INTO parent VALUES (1);
     CREATE TABLE t (id int PRIMARY KEY, ${positive(kind)}, u int UNIQUE, p int, q int,
       FOREIGN KEY (p) REFERENCES parent (id), FOREIGN KEY (q) REFERENCES parent (id));
     ${afterInsert(kind, UNLUCKY[kind])}`,
  );

function collector() {
  const found: Reject[] = [];
  return { found, rejects: (reject: Reject) => found.push(reject) };
}

describe.each(layouts)('into %s in %i partitions', (kind, partitions) => {
  test.each([
    ['append', true],
    ['append', false],
    ['replace', true],
    ['upsert', true],
  ] as const)('%s (atomic: %s) sets aside every kind of refused row', async (mode, atomic) => {
    const db = await guarded(kind);
    const { found, rejects } = collector();
    const { tables } = await send(db, partitions, EVERYTHING, { mode, atomic }, { rejects, connections: 1 });
    expect(tables[0]).toMatchObject({ rowsRead: 8, rowsWritten: 2, rowsRejected: 6 });
    const stored = (await db.rows('SELECT id FROM t')).flat();
    // Either of the two rows with one unique value may come first.
    const loser = stored.includes('2') ? '13' : '2';
    expect(new Set(stored)).toEqual(new Set(['3', loser === '2' ? '13' : '2']));
    for (const [id, , column, reason] of BAD) {
      expect(found.filter(({ row }) => row.id === (id === 13 ? loser : String(id)))).toMatchObject([
        { table: 't', column, reason: expect.stringMatching(reason) },
      ]);
    }
    expect(await db.tables()).toEqual(['parent', 't']);
  });

  test('without rejects, each refusal fails the run with its table, column and row', async () => {
    const db = await guarded(kind);
    await db.exec('INSERT INTO t VALUES (1, 1, 2, 1, 1)');
    for (const [id, rest, column] of BAD) {
      const run = send(db, partitions, [COLUMNS, `(3, 1, 3, 1, 1), (${id}, ${rest})`], { mode: 'append' });
      await expect(run).rejects.toThrow(`t${column ? `.${column}` : ''}, row id=${id}: `);
    }
    expect([await show(db), await db.tables()]).toEqual(['1,1,2,1,1', ['parent', 't']]);
  });

  test('maxRejects allows that many rows in the file and no more', async () => {
    const db = await guarded(kind);
    const folder = mkdtempSync(join(tmpdir(), 'rowferry-rejects-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const rejects = join(folder, 'rejects.jsonl');
    const run = (maxRejects: number) => send(db, partitions, EVERYTHING, { mode: 'append' }, { rejects, maxRejects });
    await expect(run(5)).rejects.toMatchObject({ code: 'too_many_rejects' });
    expect([await show(db), await db.tables()]).toEqual(['', ['parent', 't']]);
    await run(6);
    const lines = readFileSync(rejects, 'utf8')
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(lines).toHaveLength(6);
    expect(lines).toContainEqual(
      expect.objectContaining({ column: 'q', row: { id: '14', n: '1', u: '14', p: '1', q: '404' } }),
    );
  });

  test.runIf(kind === 'mysql')('no row is cut, clamped or skipped by a bulk load', async () => {
    const db = await databaseWith(kind, 'CREATE TABLE t (id int PRIMARY KEY, s varchar(3), n tinyint NOT NULL)');
    const bad = { "(1, 'dup', 2)": 'id', "(2, 'toolong', 3)": 's', "(3, 'x', 900)": 'n', "(4, 'y', NULL)": 'n' };
    for (const [row, column] of Object.entries(bad)) {
      const run = send(db, partitions, ['id int, s text, n int', `(1, 'ok', 1), ${row}`], { mode: 'append' });
      await expect(run).rejects.toThrow(`t.${column}, row id=${row[1]}`);
    }
    expect(await show(db)).toBe('');
  });

  test('an orphan in a tree takes only its own descendants with it', async () => {
    const db = await databaseWith(
      kind,
      'CREATE TABLE t (id int PRIMARY KEY, p int, FOREIGN KEY (p) REFERENCES t (id))',
    );
    const { found, rejects } = collector();
    await send(
      db,
      partitions,
      ['id int, p int', '(1, 2), (2, 5), (3, 404), (4, 3), (5, NULL)'],
      { mode: 'append' },
      { rejects },
    );
    expect(await show(db)).toBe('1,2 2,5 5,NULL');
    expect(found.map(({ column, row }) => `${column} ${row.id}`).sort()).toEqual(['p 3', 'p 4']);
  });

  test('a row that is refused for something else does not use up its key', async () => {
    const db = await databaseWith(
      kind,
      `CREATE TABLE t (id int PRIMARY KEY, ${positive(kind)}); INSERT INTO t VALUES (1, 1)`,
    );
    const { found, rejects } = collector();
    await send(
      db,
      partitions,
      ['id int, n int', '(1, 2), (2, -1), (3, 1), (4, 1), (2, 5)'],
      { mode: 'append' },
      { rejects },
    );
    expect([await show(db), found.length]).toEqual(['1,1 2,5 3,1 4,1', 2]);
  });

  test.each([
    ['exists in the table', 'append', 'n, n + 20000', true],
    ['is repeated in the source', 'replace', '(n + 1) / 2, n', true],
    ['is repeated in the source of a new table', 'create', '(n + 1) / 2, n', false],
    ['is a second key of an upsert', 'upsert', 'n + 20000, n', true],
  ] as const)('half of 20,000 rows are set aside in bulk when their key %s', async (_, mode, values, exists) => {
    const table = `CREATE TABLE t (id int PRIMARY KEY, u int UNIQUE); INSERT INTO t SELECT n * 2, n * 2 FROM ${numbers(10_000)}`;
    const db = await databaseWith(kind, exists ? table : 'SELECT 1');
    const attempts = vi.spyOn(Session.prototype, 'attempt');
    onTestFinished(() => attempts.mockRestore());
    const { found, rejects } = collector();
    const rows = `SELECT ${values} FROM ${numbers(20_000)}`;
    const { tables } = await send(
      db,
      partitions,
      ['id int, u int', rows],
      { mode, key: ['id'] },
      { rejects, connections: 1 },
    );
    expect(tables[0]).toMatchObject({ rowsRead: 20_000, rowsWritten: 10_000, rowsRejected: 10_000 });
    expect(attempts.mock.calls.length).toBeLessThan(50);
    expect(new Set(found.map(({ column }) => column))).toEqual(new Set([mode === 'upsert' ? 'u' : 'id']));
    const stored = (await db.rows('SELECT u FROM t')).flat();
    const kept = mode === 'append' || mode === 'upsert';
    expect([stored.length, found.length]).toEqual([kept ? 20_000 : 10_000, 10_000]);
    if (kept) expect(found.every(({ row }) => Number(row.u) % 2 === 0)).toBe(true);
    else expect(new Set([...stored, ...found.map(({ row }) => row.u)]).size).toBe(20_000);
  });

  test.runIf(kind !== 'mysql')('a deferred constraint fails the whole run', async () => {
    const db = await databaseWith(
      kind,
      'CREATE TABLE parent (id int PRIMARY KEY); CREATE TABLE t (id int, p int REFERENCES parent DEFERRABLE INITIALLY DEFERRED)',
    );
    const run = send(db, partitions, ['id int, p int', '(1, NULL), (2, 404)'], { mode: 'append' });
    await expect(run).rejects.toMatchObject({ code: 'value', message: expect.stringMatching(/foreign key/i) });
    expect([await show(db), await db.tables()]).toEqual(['', ['parent', 't']]);
  });
});
