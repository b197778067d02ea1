import { sqlite } from '@rowferry/connector-sqlite';
import { auto, copy, isRowferryError } from '@rowferry/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';

const RUNS = Number(process.env.ROWFERRY_TEST_MODEL_RUNS ?? 1);
const SEED = Number(process.env.ROWFERRY_TEST_SEED ?? 1);

/** Two spellings of one condition, which are two cursors. */
const CONDITIONS = ['id % 2 = 0', 'id%2 = 0'];

const two = (number) => String(number).padStart(2, '0');
/** A minute of one day, as SQLite's applications spell it. Servers get the first spelling. */
const SPELLINGS = [
  (hour, minute) => `2026-07-29 ${two(hour)}:${two(minute)}:00`,
  (hour, minute) => `2026-07-29T${two(hour)}:${two(minute)}:00.000Z`,
  (hour, minute) => `2026-07-29T${two(hour - 5)}:${two(minute)}-05:00`,
];

const spelling = fc.nat(SPELLINGS.length - 1);
const often = (usual, rare) => fc.oneof({ arbitrary: fc.constant(usual), weight: 5 }, { arbitrary: rare, weight: 1 });
const where = often(undefined, fc.constantFrom(...CONDITIONS));
const step = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({ does: fc.constant('insert'), ahead: fc.constantFrom(1, 3, 0, -1, -4, null), spelling }),
  },
  { weight: 2, arbitrary: fc.record({ does: fc.constant('update'), row: fc.nat(), ahead: fc.nat(1), spelling }) },
  {
    weight: 6,
    arbitrary: fc.record({
      does: fc.constant('sync'),
      lookback: fc.constantFrom(0, 0, 2, 8),
      where,
      narrow: often(false, fc.constant(true)),
      partitions: often(1, fc.constant(2)),
    }),
  },
  {
    weight: 1,
    arbitrary: fc.record({
      does: fc.constantFrom('replace', 'recreate', 'empty'),
      where: fc.constantFrom(undefined, 'id <= 2'),
    }),
  },
);
const history = fc.record({
  keyed: fc.boolean(),
  dated: fc.boolean(),
  steps: fc.array(step, { minLength: 12, maxLength: 24 }),
});

const open = (db) => (db.kind === 'sqlite' ? sqlite({ path: db.path, thread: false }) : connect(db));

/** Plays a history, and holds the target to what the manual promises. It counts how each cursor's run ended. */
async function play(source, target, { keyed, dated, steps }, outcomes) {
  const type = dated ? (source.kind === 'postgres' ? 'timestamp' : 'datetime') : 'int';
  await source.exec(
    `DROP TABLE IF EXISTS t; CREATE TABLE t (id int ${keyed ? 'PRIMARY KEY' : ''}, c ${type}, v int, w int)`,
  );
  await target.exec('DROP TABLE IF EXISTS t; DROP TABLE IF EXISTS _rowferry_state');
  const rows = [];
  /** For each condition: the greatest value that its runs have seen, and the rows that have changed without reaching it. */
  const cursors = new Map();
  let clock = 10;
  const literal = (c, spelled) =>
    c === null || !dated
      ? c
      : `'${SPELLINGS[source.kind === 'sqlite' ? spelled : 0](10 + Math.floor(c / 60), c % 60)}'`;
  const changed = (row) => {
    clock = Math.max(clock, row.c);
    for (const { owed } of cursors.values()) owed.add(row);
  };
  const run = (options) => copy(open(source), open(target), { tables: ['t'], addColumns: true, ...options });

  async function sync({ lookback, where, narrow, partitions }) {
    const columns = narrow ? ['id', 'c', 'v'] : undefined;
    const options = { cursor: 'c', lookback: dated && lookback ? `${lookback}m` : lookback, where, columns };
    const outcome = await run({ ...options, partitioner: auto({ partitions }), verify: true }).then(
      ({ warnings }) => (warnings.some((warning) => !warning.includes('no key to split on')) ? 'warned' : 'clean'),
      (error) =>
        isRowferryError(error, 'resume') || isRowferryError(error, 'schema') ? 'refused' : Promise.reject(error),
    );
    outcomes[outcome]++;
    const ids = (await target.rows('SELECT id FROM t')).flat();
    expect(ids, 'a row is there twice').toHaveLength(new Set(ids).size);
    if (outcome !== 'clean') {
      await run({ ...options, mode: 'replace' });
      cursors.clear();
    }

    const chosen = rows.filter(({ id }) => !where || id % 2 === 0);
    const { high, owed } = cursors.get(where) ?? { high: -Infinity, owed: new Set() };
    const tooLate = new Set(chosen.filter((row) => owed.has(row) && row.c !== null && row.c < high - lookback));
    cursors.set(where, { high: Math.max(high, ...chosen.map(({ c }) => c ?? -Infinity)), owed: tooLate });
    const found = (await target.rows(`SELECT id, v${narrow ? '' : ', w'} FROM t`)).map(String);
    const wanted = chosen.filter((row) => !tooLate.has(row)).map(({ id, v }) => String(narrow ? [id, v] : [id, v, v]));
    expect(found).toEqual(expect.arrayContaining(wanted));
  }

  for (const step of [...steps, { does: 'sync', lookback: 99, partitions: 1 }]) {
    if (step.does === 'insert') {
      const row = { id: rows.length + 1, c: step.ahead === null ? null : clock + step.ahead, v: 0 };
      await source.exec(`INSERT INTO t VALUES (${row.id}, ${literal(row.c, step.spelling)}, 0, 0)`);
      rows.push(row);
      changed(row);
    } else if (step.does === 'update') {
      // Without a key, an update is one more row by design.
      if (!keyed || rows.length === 0) continue;
      const row = rows[step.row % rows.length];
      Object.assign(row, { c: clock + step.ahead, v: row.v + 1 });
      await source.exec(
        `UPDATE t SET c = ${literal(row.c, step.spelling)}, v = ${row.v}, w = ${row.v} WHERE id = ${row.id}`,
      );
      changed(row);
    } else if (step.does === 'sync') {
      await sync(step);
    } else {
      if (step.does === 'recreate') await target.exec('DROP TABLE IF EXISTS t');
      if (step.does !== 'empty') await run({ mode: 'replace', where: step.where });
      else if ((await target.tables()).includes('t')) await target.exec('DELETE FROM t');
      cursors.clear();
    }
  }
  const all = 'SELECT id, v, w FROM t ORDER BY id';
  expect(await target.rows(all)).toEqual(await source.rows(all));
}

test.each(
  [
    ['sqlite', 'sqlite', 30],
    ['sqlite', 'postgres', 4],
    ['postgres', 'mysql', 4],
    ['mysql', 'sqlite', 4],
  ].filter(([from, to]) => has(from) && has(to)),
)(
  'from %s to %s, after any history a cursor has copied each row once, or has refused or warned',
  async (from, to, runs) => {
    const [source, target] = [await createDatabase(from), await createDatabase(to)];
    const outcomes = { clean: 0, warned: 0, refused: 0 };
    await fc.assert(
      fc.asyncProperty(history, (chosen) => play(source, target, chosen, outcomes)),
      { seed: SEED, numRuns: runs * RUNS },
    );
    // Refusing or warning every time would meet the property too.
    expect(outcomes.clean).toBeGreaterThan(outcomes.warned + outcomes.refused);
  },
  120_000 * RUNS,
);
