import type { Connection, Publishing } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { type Check, check, sql } from '../harness/check.js';

export const publishingChecks: Check[] = [
  check(
    'publishing: an emptied hidden table gets back what was committed with a backup',
    [sql],
    async (fixture, { skip }) => {
      const table = { name: fixture.table };
      const inTransaction = <T>(work: (it: Publishing, connection: Connection) => Promise<T>): Promise<T> =>
        fixture.directly('write', (connection) =>
          work(connection.publishing ?? skip('Its connections have no publishing.'), connection),
        );
      const name = await inTransaction(async (_, { dialect }) => dialect.quote(table.name));
      await fixture.execute(`CREATE TABLE ${name} (id integer PRIMARY KEY)`, `INSERT INTO ${name} VALUES (1)`);
      await inTransaction(async (it, connection) => {
        expect([await it.hide(table), await it.hide(table)], 'hiding a table twice').toEqual([true, false]);
        it.backUpOnCommit(table);
        await connection.query(`INSERT INTO ${name} VALUES (2)`);
      });
      await fixture.execute(`INSERT INTO ${name} VALUES (3)`, `DELETE FROM ${name}`);
      await inTransaction(async (it) => {
        expect((await it.describeOwn(table)).backup, 'the backup of an emptied table').toBeDefined();
        await it.restore(table);
        await it.reveal(table);
        expect((await it.describeOwn(table)).hidden, 'whether a revealed table is hidden').toBe(false);
      });
      await fixture.expectStored([{ id: 1 }, { id: 2 }], 'the restored rows', ['id']);
    },
  ),
];
