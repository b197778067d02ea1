import { expect } from 'vitest';
import { type Check, check, sql } from '../harness/check.js';
import { connected } from './liveness.js';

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
];
