import { kinds } from '../databases/database.js';
import { withRowidKey } from '../databases/sqlite.js';
import type { Fixture } from '../fixture.js';
import type { Case } from './case.js';

/** Each target's own client loading ready-made files: a copy with nothing to read or convert. */
export function floorCases({ table, targets, files }: Fixture): Case[] {
  return kinds.map((target) => ({
    group: 'floor',
    name: `${target} from files`,
    target,
    script: targets[target].load(target === 'sqlite' ? withRowidKey(table) : table, files),
  }));
}
