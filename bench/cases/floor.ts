import { kinds, serverKinds } from '../databases/database.js';
import { withRowidKey } from '../databases/sqlite.js';
import type { Fixture } from '../fixture.js';
import { isMain } from '../tables/table.js';
import type { Case } from './case.js';
import { emptyTable } from './jobs.js';

/** Each target's own client creating the table from ready-made files: a copy with nothing to read or convert. */
export function floorCases({ table, targets, files }: Fixture): Case[] {
  return (isMain(table) ? kinds : serverKinds).map((target) => ({
    group: 'floor',
    name: `${target} from files`,
    target,
    inputs: ['files'],
    script: targets[target].load(target === 'sqlite' ? withRowidKey(table) : table, files),
  }));
}

/** Each server's own client loading one ready-made file into an empty table that has its key. */
export function keyedFloorCases(fixture: Fixture): Case[] {
  const { table, targets, inputs } = fixture;
  return (isMain(table) ? serverKinds : []).map((target) => ({
    group: 'floor',
    name: `${target} into a keyed table`,
    target,
    inputs: ['tsv'],
    prepare: emptyTable(fixture, target),
    script: targets[target].sql(targets[target].loadStatement(table, inputs.tsv)),
  }));
}
