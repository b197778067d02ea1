import type { Connection } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { type Check, check, sql } from '../harness/check.js';
import type { Fixture } from '../harness/fixture.js';

/** Works with a writing connection that has not begun a transaction. */
export async function connected(fixture: Fixture, work: (connection: Connection) => Promise<void>): Promise<void> {
  const connection = await fixture.proxy.direct('write');
  await work(connection).finally(() => connection.close());
}

export const begin = (connection: Connection): Promise<unknown> =>
  connection.begin?.('write') ?? connection.query('BEGIN');

export const livenessChecks: Check[] = [
  check('silence: an idle session is found and ended, and no other', [sql], (fixture, { skip, patienceMs }) =>
    connected(fixture, (watched) =>
      connected(fixture, async (other) => {
        await begin(watched);
        const id = watched.sessionId?.() ?? skip('Its connections have no sessionId.');
        const state = async (): Promise<string | undefined> => (await other.examineSession?.(id))?.state;
        expect(watched.activity?.(), 'the activity between calls').toBeUndefined();
        await expect.poll(state, { timeout: patienceMs, message: 'an idle session' }).toBe('waiting');
        await other.endSession?.(id);
        await expect.poll(state, { timeout: patienceMs, message: 'a session that was ended' }).toBe('gone');
        await expect(watched.query('SELECT 1'), 'a query in a session that was ended').rejects.toThrow();
      }),
    ),
  ),
  check('silence: a heartbeat passes in any state of a transaction', [sql], (fixture, { skip }) =>
    connected(fixture, async (connection) => {
      if (!connection.expireAfter) skip('Its connections have no expireAfter.');
      expect(connection.heartbeat, 'the heartbeat of a connection that expires').toBeDefined();
      await connection.expireAfter?.(60_000);
      await connection.heartbeat?.();
      await begin(connection);
      await connection.heartbeat?.();
      await expect(connection.query('SELECT * FROM no_such_table')).rejects.toThrow();
      await connection.heartbeat?.();
      await connection.query('ROLLBACK');
    }),
  ),
];
