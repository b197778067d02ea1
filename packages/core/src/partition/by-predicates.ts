import * as z from 'zod';
import type { Partitioner } from '../contracts/index.js';
import { parseOptions } from '../model/index.js';

const Predicates = z.array(z.string().trim().min(1)).min(1);

/** One partition for each SQL condition. A row that meets two is read twice, and one that meets none is not read. */
export function byPredicates(predicates: readonly string[]): Partitioner {
  const parsed = parseOptions(Predicates, predicates, 'byPredicates');
  return {
    description: { byPredicates: parsed },
    split: async () => parsed.map((sql) => ({ kind: 'predicate', sql })),
  };
}
