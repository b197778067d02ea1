import { expect } from 'vitest';
import { type Check, check, sql } from '../harness/check.js';
import { begin, connected } from './liveness.js';

export const pipeliningChecks: Check[] = [
  check('pipelining: calls run in order, and none after one that fails', [sql], (fixture, { skip }) =>
    connected(fixture, async (connection) => {
      if (!connection.pipelines) skip('Its connections do not pipeline.');
      await fixture.execute('CREATE TABLE piped (id INTEGER PRIMARY KEY)');
      const count = 'SELECT COUNT(*) FROM piped';
      const insert = (id: number): string => `INSERT INTO piped (id) VALUES (${id})`;
      await begin(connection);
      const outcomes = await Promise.all(
        [insert(1), count, insert(1), insert(2), 'COMMIT'].map((statement) =>
          connection.query(statement).then(
            ({ rows }) => rows[0]?.[0] ?? 'done',
            (error) => connection.dialect.diagnose(error).kind,
          ),
        ),
      );
      expect(outcomes, 'the outcome of each call').toEqual(['done', '1', 'data', 'data', 'data']);
      await begin(connection);
      expect((await connection.query(count)).rows, 'the rows that were committed').toEqual([['0']]);
    }),
  ),
];
