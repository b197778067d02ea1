import { auto, from } from '@rowferry/core';
import { rowBatch } from '@rowferry/core/connector';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, pairs } from '../support/databases.js';
import { POSTGRES_ENUMS } from '../support/exact/families.js';
import { columns, ids, nameSuffixes, tableIn } from '../support/exact/tables.js';

/** Tables for each pair of databases. */
const numRuns = Number(process.env.ROWFERRY_TEST_EXACT_RUNS ?? 30);
const seed = Number(process.env.ROWFERRY_TEST_EXACT_SEED ?? 1);

/** An id that no source has. */
const OTHER_ID = '-100';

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

async function databaseOf(kind) {
  const db = await createDatabase(kind);
  if (kind === 'postgres') await db.exec(POSTGRES_ENUMS);
  if (kind === 'mysql') await db.exec("SET sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO'");
  return db;
}

/** A JavaScript number stands for the decimal that it prints as, so 0.1 may go into a 32-bit float. */
const printsAs = (stored, value) =>
  Array.from({ length: 17 }, (_, i) => Number(Number(stored).toPrecision(i + 1))).includes(Number(value));

test.each(pairs)(
  'from %s to %s, a value arrives equal, or is refused by name because it does not fit',
  { timeout: 120_000 + numRuns * 2000 },
  async (sourceKind, targetKind) => {
    const [source, target] = [await databaseOf(sourceKind), await databaseOf(targetKind)];
    const cases = fc
      .record({
        path: fc.constantFrom(...Object.keys(paths)),
        bulk: fc.boolean(),
        mode: fc.constantFrom('create', 'append', 'replace', 'upsert'),
        identity: fc.tuple(fc.boolean(), fc.boolean()),
        defaults: fc.boolean(),
        suffix: nameSuffixes,
        ids,
      })
      .chain((given) => {
        const mode = given.mode === 'create' && given.path === 'collected' ? 'append' : given.mode;
        // Only the first column may have values that the target cannot hold, so that a refusal must name that one.
        const column = (risky) => columns(sourceKind, targetKind, mode !== 'create', risky);
        return fc
          .tuple(column(true), fc.array(column(false), { minLength: 2, maxLength: 7 }))
          .map(([first, rest]) => ({ ...given, mode, table: [first, ...rest] }));
      });

    const property = fc.asyncProperty(cases, async ({ path, bulk, mode, identity, defaults, suffix, ids, table }) => {
      const name = `t${suffix}`;
      const [given, stored] = [tableIn(source, suffix, table), tableIn(target, suffix, table)];
      const rows = ids.map((id, n) => [id, ...table.map(({ values }) => values[n] ?? null)]);
      await given.create('source', identity[0]);
      await given.insert(rows);
      expect(await given.rows(), 'the source as it was set up').toEqual(rows);
      const oldRow = (id) => [id, ...table.map(({ values }) => values[0])];
      const oldIds = { create: [], append: [OTHER_ID] }[mode] ?? [OTHER_ID, ids[3], ids.at(-1)];
      const before = oldIds.map(oldRow);
      if (mode !== 'create') {
        await stored.create('target', identity[1], defaults);
        await stored.insert(before);
      }

      const url = new URL(target.url);
      url.searchParams.set('bulk', 'false');
      const database = connect(bulk || targetKind === 'sqlite' ? target : { kind: targetKind, url: url.href });
      const partitioner = path === 'partitioned' ? auto({ partitions: 2 }) : undefined;
      const input = await paths[path](connect(source).source({ table: name, partitioner }));
      const error = await from(input)
        .to(database.sink({ table: name, mode }))
        .then(
          () => undefined,
          (reason) => reason,
        );

      if (error) {
        if (table[0].fits) throw error;
        expect(`${error.code}: ${error.message}`).toMatch(new RegExp(`^value: \\S*${name}\\.c0${suffix}, row `));
        expect(await target.tables()).toEqual(mode === 'create' ? [] : [name]);
        if (mode !== 'create') expect(await stored.rows()).toEqual(before);
      } else {
        const after = await stored.rows();
        const others = after.filter(([id]) => id === OTHER_ID);
        const copied = after.filter(([id]) => id !== OTHER_ID);
        if (['rebatched', 'collected'].includes(path) && table[0].family === 'float' && !table[0].fits) {
          const last = table[0].values.length - 1;
          if (printsAs(copied[last][1], rows[last][1])) copied[last][1] = rows[last][1];
        }
        expect(copied).toEqual(rows);
        expect(others).toEqual(mode === 'append' || mode === 'upsert' ? [before[0]] : []);
      }
      await Promise.all([given.drop(), stored.drop()]);
    });
    await fc.assert(property, {
      seed: seed + pairs.findIndex(([a, b]) => a === sourceKind && b === targetKind),
      numRuns,
      endOnFailure: true,
      unbiased: true,
    });
  },
);
