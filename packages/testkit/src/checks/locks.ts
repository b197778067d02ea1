import type { Connection } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { type Check, check, sql } from '../harness/check.js';
import { begin, connected } from './liveness.js';

export const lockChecks: Check[] = [
  check('locks: a table that is held cannot be dropped, and the attempt is blocked', [sql], (fixture, { skip }) =>
    connected(fixture, (holder) =>
      connected(fixture, async (other) => {
        if (!holder.holdTables || !other.limitLockWaits) skip('Its connections lack holdTables or limitLockWaits.');
        await fixture.execute('CREATE TABLE held (id INTEGER PRIMARY KEY)');
        await holder.begin?.('read');
        await holder.holdTables?.(['SELECT id FROM held']);
        await other.begin?.('write');
        await other.limitLockWaits?.('none');
        const dropping = other.query('DROP TABLE held').catch((error) => other.dialect.diagnose(error));
        expect(await dropping, 'the diagnosis of DROP TABLE').toMatchObject({ kind: 'transient', blocked: true });
      }),
    ),
  ),
  check('locks: a transaction can tell that another waits for it', [sql], (fixture, { skip, patienceMs }) =>
    connected(fixture, (holder) =>
      connected(fixture, async (other) => {
        if (!holder.isAwaited) skip('Its connections lack isAwaited.');
        await fixture.execute('CREATE TABLE awaited (id INTEGER PRIMARY KEY)');
        const insert = async (connection: Connection): Promise<unknown> => {
          await begin(connection);
          return connection.query('INSERT INTO awaited VALUES (1)');
        };
        const isAwaited = (): Promise<boolean> | undefined => holder.isAwaited?.({ name: 'awaited' });
        // A server may refresh what it shows of its locks only when nobody has asked for a moment.
        const patiently = { timeout: patienceMs, interval: 150 };
        await insert(holder);
        await expect.poll(isAwaited, patiently).toBe(false);
        const waiting = insert(other).catch(() => {});
        await expect.poll(isAwaited, patiently).toBe(true);
        await holder.query('ROLLBACK');
        await waiting;
      }),
    ),
  ),
];
