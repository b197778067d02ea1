import { copy, plan } from '@rowferry/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, type Kind, type TestDatabase } from '../support/databases.js';
import { type Dice, diceOf } from '../support/schemas/dice.js';
import { dumpPostgres, dumpWithoutListed, hasPgDump } from '../support/schemas/dump-postgres.js';
import { dumpSqlite, type Fact, givenNames } from '../support/schemas/dump-sqlite.js';
import { randomPostgresSchema } from '../support/schemas/random-postgres.js';
import { randomSqliteSchema } from '../support/schemas/random-sqlite.js';

const RUNS = Number(process.env.ROWFERRY_TEST_SCHEMA_RUNS ?? 4);
const SEED = Number(process.env.ROWFERRY_TEST_SEED ?? 1);
const seeds = (count: number): number[] => Array.from({ length: count }, (_, i) => SEED * 100_000 + i);

/** Copies a random schema within its kind of database. */
async function copied(kind: Kind, schemaOf: (dice: Dice) => string[], seed: number) {
  const statements = schemaOf(diceOf(fc.sample(fc.gen(), { seed, numRuns: 1 })[0]));
  const [source, target]: TestDatabase[] = [await createDatabase(kind), await createDatabase(kind)];
  const accepted: string[] = [];
  for (const sql of statements)
    await source.exec(sql).then(
      () => accepted.push(sql),
      () => {},
    );
  expect(accepted.length).toBeGreaterThan(statements.length / 3);
  const planned = await plan(connect(source), connect(target));
  const report = await copy(connect(source), connect(target), { verify: true });
  expect(report.notCarried).toEqual(expect.arrayContaining([...planned.notCarried]));
  return { source, target, report, schema: `${accepted.join(';\n')}\n` };
}

test.runIf(has('postgres') && hasPgDump).each(seeds(RUNS))(
  'pg_dump shows no difference that is not listed, seed %i',
  async (seed) => {
    const { source, target, report, schema } = await copied('postgres', randomPostgresSchema, seed);
    expect(await dumpPostgres(target), schema).toEqual(await dumpWithoutListed(source, report));
  },
);

test.each(seeds(RUNS * 5))("SQLite's schema shows no difference that is not listed, seed %i", async (seed) => {
  const { source, target, report, schema } = await copied('sqlite', randomSqliteSchema, seed);
  const names = await givenNames(source);
  const [had, got] = [await dumpSqlite(source, names), await dumpSqlite(target, names)];
  const covers = (item: Fact, fact: Fact): boolean =>
    item.kind === fact.kind && (fact.kind === 'conflict clause' ? item.table === fact.table : item.name === fact.name);
  const listed = report.notCarried as Fact[];
  const unlisted = (facts: Fact[]): string[] =>
    facts.flatMap((fact) => (listed.some((item) => covers(item, fact)) ? [] : JSON.stringify(fact))).sort();
  expect(unlisted(got), schema).toEqual(unlisted(had));
  expect(
    listed.filter((item) => !had.some((fact) => covers(item, fact))),
    schema,
  ).toEqual([]);
});
