import { auto, byPlaceholders, byPredicates, byRange, type Partitioner } from '@rowferry/core';
import type { CopyFlags } from './flags.js';

const DEFAULT_PARTITIONS = 4;

/** The partitioner that the flags ask for, if any. Their combination has been checked. */
export function choosePartitioner(flags: CopyFlags): Partitioner | undefined {
  const { partitionBy, lower, upper, predicate } = flags;
  // Not taken from --connections, which a resumed run is free to change.
  const partitions = flags.partitions ?? DEFAULT_PARTITIONS;
  if (predicate) return byPredicates(predicate);
  if (partitionBy) return byRange({ column: partitionBy, partitions, lower, upper });
  if (lower && upper) return byPlaceholders({ lower, upper, partitions });
  return flags.partitions === undefined ? undefined : auto({ partitions });
}
