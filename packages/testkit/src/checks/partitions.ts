import { auto, byPlaceholders, byPredicates, byRange, from, type SourceOptions } from '@rowferry/core';
import type { Row } from '@rowferry/core/connector';
import { type Check, check, reads, sql, writes } from '../harness/check.js';
import type { Fixture } from '../harness/fixture.js';
import { BIGINT, column, dealt, expectRows, KEYLESS, keyed, labelled, range, TEXT } from '../harness/rows.js';

const SCHEMA = keyed(column('k', BIGINT), column('s', TEXT));
const KEYS = [null, -(2n ** 63n), -1n, 0n, 5n, 5n, 2n ** 60n, 2n ** 60n + 1n, 2n ** 63n - 1n];
const DAYS = [null, '1969-12-31', '2024-02-29', '2024-03-01'];
const ROWS: Row[] = range(300).map((id) => ({
  id,
  k: KEYS[id % 9],
  s: `${['a', 'A', 'é', "'"][id % 4]}${id}`,
}));

async function expectEachOnce(fixture: Fixture, options?: SourceOptions, rows = ROWS): Promise<void> {
  const found = (await from(fixture.source(options)).collect()).map(({ id }) => [id]);
  expectRows(found, rows, ['id'], `the rows read by ${JSON.stringify(options?.partitioner?.description ?? 'default')}`);
}

export const partitionChecks: Check[] = [
  check('partitions: the source gives each row once', [reads], async (fixture) => {
    await fixture.fill(SCHEMA, ROWS);
    await expectEachOnce(fixture);
  }),
  check('partitions: the sink takes each row once, with empty partitions between', [writes], async (fixture) => {
    const rows = labelled('new', ...range(100));
    await fixture.write(
      KEYLESS,
      dealt(rows, 5).flatMap((part) => [() => [], part]),
    );
    await fixture.expectStored(rows);
  }),
  check('partitions: ranges cover NULL keys, extremes and rows outside the bounds', [sql], async (fixture) => {
    await fixture.fill(SCHEMA, ROWS);
    for (const given of [{ column: 'k' }, { column: 'k', lower: 0, upper: 6 }])
      await expectEachOnce(fixture, { partitioner: byRange({ ...given, partitions: 7 }) });
  }),
  check('partitions: ranges cover dates', [sql], async (fixture, { skip }) => {
    if ((await fixture.typesOf('date')).length === 0) skip('It declares no date type.');
    const rows = ROWS.map(({ id }, i) => ({ id, d: DAYS[i % 4] }));
    await fixture.fill(keyed(column('d', { kind: 'date' })), rows);
    await expectEachOnce(fixture, { partitioner: byRange({ column: 'd', partitions: 7 }) });
  }),
  check('partitions: auto covers a table with an integer key, a text key or none', [sql], async (fixture) => {
    const columns = [...SCHEMA.columns.slice(0, -1), column('s', { kind: 'text', length: 9 })];
    for (const key of [['id'], ['s'], undefined]) {
      fixture.table = `by_${key ?? 'nothing'}`;
      await fixture.fill({ columns, key }, ROWS);
      await expectEachOnce(fixture, { partitioner: auto({ partitions: 5 }) });
    }
  }),
  check('partitions: predicates, placeholders and filters select their rows', [sql], async (fixture) => {
    await fixture.fill(SCHEMA, ROWS);
    const partitioner = byPredicates(['k < 0', 'k >= 0', 'k IS NULL']);
    await expectEachOnce(fixture, { partitioner, where: 'id < 100' }, ROWS.slice(0, 100));
    const query = `SELECT id, '?' AS mark FROM ${fixture.table} WHERE id >= ? AND id <= ?`;
    const bounds = byPlaceholders({ lower: 10, upper: 29, partitions: 3 });
    await expectEachOnce(fixture, { table: undefined, query, partitioner: bounds }, ROWS.slice(10, 30));
  }),
];
