import { expect, test } from 'vitest';
import { hasProgram } from '../servers/index.js';
import { fragileDatabase } from './fragile.js';

test.runIf(hasProgram('postgres') && hasProgram('mariadbd')).each(['postgres', 'mysql'] as const)(
  'a crash of %s loses the commits since the last flush',
  async (kind) => {
    const db = await fragileDatabase(kind);
    await db.exec('CREATE TABLE t (id int); INSERT INTO t VALUES (1)');
    await db.flush();
    // The server may write its log at any moment, so one attempt proves nothing.
    let lost = false;
    for (let id = 2; id < 12 && !lost; id++) {
      await db.exec(`INSERT INTO t VALUES (${id})`);
      await db.crash();
      await db.restart();
      lost = (await db.rows(`SELECT id FROM t WHERE id = ${id}`)).length === 0;
    }
    expect([lost, await db.rows('SELECT id FROM t WHERE id = 1')]).toEqual([true, [['1']]]);
  },
);
