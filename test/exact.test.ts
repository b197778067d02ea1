import { auto, from } from '@rowferry/core';
import { rowBatch } from '@rowferry/core/connector';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { connect } from './support/connect.js';
import { createDatabase, pairs } from './support/databases.js';
import { families, literalOf } from './support/exact/families.js';

/** Tables for each pair of databases. */
const numRuns = Number(process.env.ROWFERRY_TEST_EXACT_RUNS ?? 30);
const seed = Number(process.env.ROWFERRY_TEST_EXACT_SEED ?? 1);

const NAMES_C0 = /^value: \S*t\.c0, row /;

const asRows = (source) => ({
  ...source,
  name: source.name,
  description: source.description,
  async open(context, request) {
    const reader = await source.open(context, request);
    return Object.assign(Object.create(reader), {
      async *read(partition, setAside) {
        for await (const batch of reader.read(partition, setAside)) yield rowBatch(batch.rows(), reader.schema);
      },
    });
  },
});

const paths = {
  text: async (source) => source,
  partitioned: async (source) => source,
  rebatched: async (source) => asRows(source),
  collected: (source) => from(source).collect(),
};

/** Only the first column may have values that the target cannot hold, so that a refusal must name that one. */
function columns(sourceKind, targetKind, exists, risky) {
  return fc.constantFrom(...families, ...families.filter(({ types }) => types.postgres.length > 1)).chain((family) => {
    const targets = family.types[targetKind];
    return fc
      .record({
        source: fc.constantFrom(...family.types[sourceKind]),
        existing: fc.constantFrom(...targets),
        pool: fc.array(family.values, { minLength: 24, maxLength: 24 }),
      })
      .map(({ source, existing, pool }) => {
        const target = exists ? existing : (family.created?.(source[0], targetKind) ?? targets.at(-1));
        const held = pool.filter(source[1]);
        const misfits = risky ? held.filter((value) => !target[1](value)).slice(0, 1) : [];
        const values = [...held.filter(target[1]).slice(0, 10), null, ...misfits];
        const { name } = family;
        return { name, source: source[0], target: target[0], values, fits: misfits.length === 0 };
      });
  });
}

const familyOf = (column) => families.find(({ name }) => name === column.name);

async function contents(db, table) {
  const list = table.map((column, i) => familyOf(column).select?.(`c${i}`, db.kind) ?? `c${i}`);
  const rows = await db.rows(`SELECT ${list} FROM t ORDER BY id`);
  return rows.map((row) => row.map((raw, i) => (raw === null ? null : (familyOf(table[i]).parse?.(raw) ?? raw))));
}

/** A JavaScript number stands for the decimal that it prints as, so 0.1 may go into a 32-bit float. */
const printsAs = (stored, value) =>
  Array.from({ length: 17 }, (_, i) => Number(Number(stored).toPrecision(i + 1))).includes(Number(value));

test.each(pairs)(
  'from %s to %s, a value arrives equal, or is refused by name because it does not fit',
  { timeout: 120_000 + numRuns * 2000 },
  async (sourceKind, targetKind) => {
    const [source, target] = [await createDatabase(sourceKind), await createDatabase(targetKind)];
    const cases = fc
      .record({
        path: fc.constantFrom(...Object.keys(paths)),
        bulk: fc.boolean(),
        exists: fc.constantFrom(true, true, false),
      })
      .chain(({ path, bulk, exists: wanted }) => {
        const exists = wanted || path === 'collected';
        const column = (risky) => columns(sourceKind, targetKind, exists, risky);
        return fc
          .tuple(column(true), fc.array(column(false), { minLength: 2, maxLength: 7 }))
          .map(([first, rest]) => ({ path, bulk, exists, table: [first, ...rest] }));
      });

    const property = fc.asyncProperty(cases, async ({ path, bulk, exists, table }) => {
      const create = (side) =>
        `CREATE TABLE t (id int PRIMARY KEY, ${table.map((column, i) => `c${i} ${column[side]}`)})`;
      const rows = Array.from({ length: 12 }, (_, n) => table.map(({ values }) => values[n] ?? null));
      const tuples = rows.map(
        (row, n) => `(${n + 1}, ${row.map((value, i) => literalOf(familyOf(table[i]), value, sourceKind))})`,
      );
      await source.exec(`DROP TABLE IF EXISTS t; ${create('source')}; INSERT INTO t VALUES ${tuples}`);
      expect(await contents(source, table), 'the source as it was set up').toEqual(rows);
      await target.exec('DROP TABLE IF EXISTS t');
      if (exists) await target.exec(`${create('target')}; INSERT INTO t (id) VALUES (0)`);
      const before = exists ? [table.map(() => null)] : [];

      const url = new URL(target.url);
      url.searchParams.set('bulk', 'false');
      const database = connect(bulk || targetKind === 'sqlite' ? target : { kind: targetKind, url: url.href });
      const partitioner = path === 'partitioned' ? auto({ partitions: 2 }) : undefined;
      const input = await paths[path](connect(source).source({ table: 't', partitioner }));
      const error = await from(input)
        .to(database.sink({ table: 't', mode: exists ? 'append' : 'create' }))
        .then(
          () => undefined,
          (reason) => reason,
        );

      if (error) {
        if (table[0].fits) throw error;
        expect(`${error.code}: ${error.message}`).toMatch(NAMES_C0);
        expect(await target.tables()).toEqual(exists ? ['t'] : []);
        if (exists) expect(await contents(target, table)).toEqual(before);
        return;
      }
      const stored = await contents(target, table);
      if (['rebatched', 'collected'].includes(path) && table[0].name === 'float' && !table[0].fits) {
        const last = table[0].values.length - 1;
        const row = stored[before.length + last];
        if (printsAs(row[0], rows[last][0])) row[0] = rows[last][0];
      }
      expect(stored).toEqual([...before, ...rows]);
    });
    await fc.assert(property, {
      seed: seed + pairs.findIndex(([a, b]) => a === sourceKind && b === targetKind),
      numRuns,
      endOnFailure: true,
      unbiased: true,
    });
  },
);
