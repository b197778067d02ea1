import { from } from '@rowferry/core';
import type { Row } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { type Check, check, reads, sql } from '../harness/check.js';
import { column, dealt, INT } from '../harness/rows.js';

const NAMES = [
  'order',
  'unitCost',
  'two words',
  'a"b',
  'a,b.c',
  'why?',
  "it's `$1`",
  'back\\slash',
  '名前',
  'constructor',
];
const SCHEMA = { columns: NAMES.map((name) => column(name, INT)), key: ['order'] };

const row = (step: number): Row => Object.fromEntries(NAMES.map((name, i) => [name, 1 + i * step]));
const entriesOf = (some: Row): string[][] => Object.entries(some).map(([name, value]) => [name, String(value)]);

export const nameChecks: Check[] = [
  check('names: odd column names come back as they were', [reads], async (fixture) => {
    await fixture.fill(SCHEMA, [row(1)]);
    expect((await from(fixture.source()).collect()).map(entriesOf)).toEqual([entriesOf(row(1))]);
  }),
  check('names: odd table names work in every mode', [sql], async (fixture) => {
    const tables = ['Select', 'a"b`c; --', "it's 100%?", '表'];
    const modes = fixture.capabilities.modes.filter((mode) => mode === 'replace' || mode === 'upsert');
    for (fixture.table of tables) {
      await fixture.fill(SCHEMA, [row(0)]);
      for (const [i, mode] of modes.entries()) await fixture.write(SCHEMA, dealt([row(i + 1)], 2), { mode });
      await fixture.expectStored([row(modes.length)], `the rows of ${fixture.table}`, NAMES);
      expect(await from(fixture.source()).count()).toBe(1);
    }
    expect(await fixture.tables()).toEqual(tables);
    await fixture.directly('read', async (connection) => {
      const names = ['missing', ...tables.toReversed()].map((name) => ({ name }));
      for (const [i, table] of (await connection.describeTables?.(names))?.entries() ?? [])
        expect(JSON.stringify(table), `describeTables, of ${names[i].name}`).toBe(
          JSON.stringify(await connection.describeTable(names[i])),
        );
    });
  }),
];
