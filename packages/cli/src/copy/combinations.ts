import { UsageError } from '../usage.js';
import type { CopyFlags } from './flags.js';

function refuse(wrong: unknown, message: string): void {
  if (wrong) throw new UsageError(message);
}

function firstGiven(flags: Record<string, unknown>): string | undefined {
  return Object.keys(flags).find((name) => flags[name] !== undefined);
}

function firstRepeated(list: readonly string[] = []): string | undefined {
  return list.find((item, i) => list.indexOf(item) < i);
}

function checkTables(flags: CopyFlags): void {
  const { table, query, toTable } = flags;
  refuse(!table && !query, 'Say what to copy, with --table NAME or --query SQL.');
  refuse(table && query, '--table and --query cannot be used together.');
  refuse(query && !toTable, '--query needs --to-table NAME.');
  refuse(firstRepeated(table), `--table ${firstRepeated(table)} is given twice.`);
  const forOne = firstGiven({
    '--to-table': toTable,
    '--columns': flags.columns,
    '--where': flags.where,
    '--key': flags.key,
    '--latest-by': flags.latestBy,
  });
  refuse(table && table.length > 1 && forOne, `${forOne} cannot be used with more than one --table.`);
}

function checkPartitions({ query, partitions, partitionBy, lower, upper, predicate }: CopyFlags): void {
  const bound = firstGiven({ '--lower': lower, '--upper': upper });
  const rival = firstGiven({ '--partition-by': partitionBy, '--partitions': partitions }) ?? bound;
  refuse(predicate && rival, `--predicate and ${rival} cannot be used together.`);
  if (!bound || partitionBy) return;
  refuse(!query, `${bound} needs --partition-by COLUMN, or a --query with two ?.`);
  const whole = [lower, upper].every((value) => /^-?\d+$/.test(value ?? ''));
  refuse(!whole, 'A --query with two ? needs both --lower and --upper, as whole numbers.');
  refuse(BigInt(lower as string) > BigInt(upper as string), '--lower is above --upper.');
}

/** Refuses flags that make no sense together, before anything is loaded or opened. */
export function checkCombinations(flags: CopyFlags): void {
  checkTables(flags);
  checkPartitions(flags);
  refuse(flags.latestBy && flags.mode !== 'upsert', '--latest-by needs --mode upsert.');
  refuse(flags.maxRejects !== undefined && !flags.rejects, '--max-rejects needs --rejects FILE.');
  refuse(flags.rejects === '-', '--rejects takes the path of a file, not -.');
  const castTwice = firstRepeated(flags.cast?.map(([column]) => column));
  refuse(castTwice, `--cast is given twice for ${castTwice}.`);
}
