import { copy } from '@rowferry/core';
import { expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, type Kind } from '../support/databases.js';
import { isMariadb } from '../support/mysql-server.js';
import { countRoundTrips } from '../support/round-trips.js';
import { COUNTER, databaseWith } from '../support/writing.js';

// The most round trips in a row, from the TCP handshake to the last goodbye, for a small table with a key and a counter.
// The kind `mysql` is MariaDB here. MySQL's count depends on how lately its table was written.
const BUDGETS = [
  ['postgres', 'postgres', { create: 23, append: 21, replace: 25, upsert: 28, cursor: 38 }],
  ['mysql', 'postgres', { create: 25, append: 23, replace: 27, upsert: 30, cursor: 41 }],
  ['postgres', 'mysql', { create: 40, append: 40, replace: 44, upsert: 52, cursor: 70 }],
  ['mysql', 'mysql', { create: 42, append: 42, replace: 46, upsert: 54, cursor: 72 }],
] as [Kind, Kind, Record<string, number>][];

test.each(BUDGETS.filter(([from, to]) => [from, to].every((kind) => has(kind) && (kind !== 'mysql' || isMariadb))))(
  'a small table goes from %s to %s in few round trips',
  async (from, to, budgets) => {
    const source = await databaseWith(
      from,
      `CREATE TABLE t (id ${COUNTER[from]}, name varchar(20)); INSERT INTO t (name) VALUES ('a'), ('b')`,
    );
    const target = await createDatabase(to);
    // This loads the drivers.
    await copy(connect(source), connect(target), { tables: ['t'], toTable: 'followed' });

    for (const [way, budget] of Object.entries(budgets)) {
      if (way === 'append') await target.exec('DELETE FROM t');
      if (way === 'cursor') {
        await copy(connect(source), connect(target), { tables: ['t'], toTable: 'followed', cursor: 'id' });
        await source.exec("INSERT INTO t (name) VALUES ('c')");
      }
      const options = way === 'cursor' ? { toTable: 'followed', cursor: 'id' } : { toTable: 't', mode: way };
      const { count, trace } = await countRoundTrips([source.url, target.url], ([first, second]) =>
        copy(connect({ kind: from, url: first }), connect({ kind: to, url: second }), { tables: ['t'], ...options }),
      );
      expect(count, `${way}:\n${trace}\n`).toBeLessThanOrEqual(budget);
      expect(await target.rows(`SELECT * FROM ${options.toTable} ORDER BY id`)).toEqual(
        await source.rows('SELECT * FROM t ORDER BY id'),
      );
    }
  },
);
