import { pollTable, stream } from '@rowferry/streaming';
import { expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase } from '../support/databases.js';
import { databaseWith, show } from '../support/writing.js';

const numbers = () => databaseWith('sqlite', 'CREATE TABLE t (id int); INSERT INTO t VALUES (1), (2), (3)');

/** Follows a table until a batch is empty, and gives the warnings. */
async function follow(source, addOutputs, options = {}) {
  const rows = stream(pollTable(connect(source), { table: 't', cursor: 'id' }), { every: 1 });
  addOutputs(rows);
  const warnings = [];
  const job = rows.start({
    onBatch: ({ rowsRead }) => rowsRead === 0 && job.stop(),
    onWarning: (warning) => warnings.push(warning),
    ...options,
  });
  await job.done;
  return warnings;
}

const into =
  (...tables) =>
  (rows) => {
    for (const [db, table] of tables) rows.to(connect(db).sink({ table, mode: 'append' }));
  };

test('a job whose outputs have changed their order or spelling does not write its rows again', async () => {
  const [source, a, b] = [await numbers(), await createDatabase('sqlite'), await createDatabase('sqlite')];
  await follow(source, into([a, 'one'], [a, 'two'], [b, 'three']));
  for (const outputs of [into([a, 'two'], [a, 'one']), into([b, 'three'], [a, 'one']), into([a, 'ONE'])])
    await expect(follow(source, outputs)).rejects.toThrow(/The job one has a checkpoint of the same sources/);
  await follow(source, into([a, 'one'], [b, 'three'], [a, 'two']));
  expect(await show(a, 'SELECT id FROM one UNION ALL SELECT id FROM two')).toBe('1 2 3 1 2 3');
});

test('two states do not change places', async () => {
  const [source, target] = [await numbers(), await createDatabase('sqlite')];
  const totals =
    (...tables) =>
    (rows) => {
      for (const table of tables) {
        rows
          .map(({ id }) => [0, table === 'sums' ? id : 1])
          .updateStateByKey((values, total = 0) => values.reduce((a, b) => a + b, total))
          .map(([key, total]) => ({ key, total }))
          .to(connect(target).sink({ table, mode: 'replace' }));
      }
    };
  await follow(source, totals('counts', 'sums'), { name: 'job' });
  await expect(follow(source, totals('sums', 'counts'), { name: 'job' })).rejects.toThrow(/state of another step/);
  await follow(source, totals('counts', 'sums'), { name: 'job' });
  expect(await show(target, 'SELECT counts.total, sums.total FROM counts, sums')).toBe('3,6');
});

test('a table that has been dropped behind the checkpoint is warned of', async () => {
  const [source, target] = [await numbers(), await createDatabase('sqlite')];
  expect([await follow(source, into([target, 'o'])), await follow(source, into([target, 'o']))]).toEqual([[], []]);
  await target.exec('DROP TABLE o');
  expect(await follow(source, into([target, 'o']))).toEqual([expect.stringMatching(/^o does not exist/)]);
});

test('another database is not taken for the same by a row without a cursor value', async () => {
  const [first, second] = await Promise.all(
    ['(3)', '(1), (7)'].map((ids) =>
      databaseWith('sqlite', `CREATE TABLE t (id int); INSERT INTO t VALUES (NULL), ${ids}`),
    ),
  );
  const outputs = into([await createDatabase('sqlite'), 'o']);
  await follow(first, outputs);
  await expect(follow(second, outputs)).rejects.toThrow(/acceptChangedSources/);
});
