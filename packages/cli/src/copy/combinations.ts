import type { Endpoint, FileEnd, StoreEnd } from '../endpoints/endpoint.js';
import { isStandardOutput, tableNameOf } from '../endpoints/files.js';
import { asFlag } from '../errors/advice.js';
import { UsageError } from '../errors/usage.js';
import { FORMAT_NAMES, FORMATS, type Format, type FormatOption, type Role } from '../flags/file-formats.js';
import { type CopyFlags, CURSOR_FLAGS, type Invocation } from './flags.js';

function refuse(wrong: unknown, message: string): void {
  if (wrong) throw new UsageError(message);
}

/** Commander sets these unless they are switched off. */
const ON_BY_DEFAULT = ['header', 'snapshot', 'atomic'];

/** The first of these flags that the command line has, as it is written there. */
function firstGiven(flags: CopyFlags, ...names: (keyof CopyFlags)[]): string | undefined {
  const option = names.find((name) =>
    ON_BY_DEFAULT.includes(name) ? flags[name] === false : flags[name] !== undefined,
  );
  return option && asFlag({ option, values: flags[option] === false ? [false] : [] });
}

function firstRepeated(list: readonly string[] = []): string | undefined {
  return list.find((item, i) => list.indexOf(item) < i);
}

const kindOf = ({ format }: Endpoint): string => (format === 'connector' ? 'not a SQL database' : 'a file');

function checkTables(flags: CopyFlags, target: Endpoint): void {
  const { table, query, toTable } = flags;
  const whole = !table && !query;
  const pattern = firstGiven(flags, 'include', 'exclude');
  const forCursor = firstGiven(flags, ...CURSOR_FLAGS);
  refuse(whole && target.format, 'A file holds one table. Say which, with --table NAME or --query SQL.');
  refuse(!whole && pattern, `${pattern} is for a whole database, and cannot be used with --table or --query.`);
  refuse(whole && flags.cursor, '--cursor needs --table or --query.');
  refuse(forCursor && !flags.cursor, `${forCursor} needs --cursor COLUMN.`);
  refuse(flags.cursorAfter && flags.cursorFromStart, '--cursor-after and --cursor-from-start cannot be used together.');
  refuse(table && query, '--table and --query cannot be used together.');
  refuse(query && !toTable && !target.format, '--query needs --to-table NAME.');
  refuse(firstRepeated(table), `--table ${firstRepeated(table)} is given twice.`);
  const forOne = firstGiven(flags, 'toTable', 'columns', 'where', 'key', 'latestBy');
  refuse(whole && forOne, `${forOne} needs --table or --query.`);
  refuse(table && table.length > 1 && forOne, `${forOne} cannot be used with more than one --table.`);
}

function checkPartitions(flags: CopyFlags): void {
  const { query, partitionBy, lower, upper, predicate } = flags;
  const bound = firstGiven(flags, 'lower', 'upper');
  const rival = firstGiven(flags, 'partitionBy', 'partitions') ?? bound;
  refuse(predicate && rival, `--predicate and ${rival} cannot be used together.`);
  if (!bound || partitionBy) return;
  refuse(!query, `${bound} needs --partition-by COLUMN, or a --query with two ?.`);
  const whole = [lower, upper].every((value) => /^-?\d+$/.test(value ?? ''));
  refuse(!whole, 'A --query with two ? needs both --lower and --upper, as whole numbers.');
  refuse(BigInt(lower as string) > BigInt(upper as string), '--lower is above --upper.');
}

function checkFileSource(flags: CopyFlags, source: FileEnd | StoreEnd, target: Endpoint): void {
  const { table = [], toTable } = flags;
  const forDatabases =
    firstGiven(flags, 'query', 'include', 'exclude', 'schema', ...CURSOR_FLAGS, 'where') ??
    firstGiven(flags, 'partitions', 'partitionBy', 'lower', 'upper', 'predicate', 'snapshot');
  refuse(forDatabases, `${forDatabases} is for reading a database, and FROM is ${kindOf(source)}.`);
  refuse(table.length > 0 && target.format, '--table needs a database, and FROM and TO are files.');
  refuse(table.length + (toTable ? 1 : 0) > 1, 'A file goes into one table. Name it once, with --to-table NAME.');
  const named = target.format || toTable || table.length > 0 || tableNameOf(source);
  refuse(!named, 'FROM has no name to give the table. Pass --to-table NAME.');
  refuse(flags.verify && source.path === '-', '--verify cannot read standard input again.');
  refuse(flags.resume && source.path === '-', '--resume cannot read standard input again.');
}

function checkFileTarget(flags: CopyFlags, target: FileEnd | StoreEnd, written: boolean): void {
  const { table = [], mode } = flags;
  // A connector says for itself which modes it has.
  const modes = target.format === 'connector' ? target.connector.capabilities.modes : undefined;
  const forDatabases =
    firstGiven(flags, 'toTable') ??
    (!modes && (mode === 'append' || mode === 'upsert') ? `--mode ${mode}` : undefined) ??
    firstGiven(flags, 'toSchema', 'cursor', 'addColumns', 'triggers') ??
    (written && !modes?.includes('upsert') ? firstGiven(flags, 'key') : undefined) ??
    firstGiven(flags, 'latestBy', 'atomic', 'staging', 'resume');
  refuse(forDatabases, `${forDatabases} is for writing to a database, and TO is ${kindOf(target)}.`);
  refuse(table.length > 1, 'A file holds one table. Copy each --table to a file of its own.');
  if (!written) return;
  refuse(flags.verify && isStandardOutput(target), '--verify cannot read standard output back.');
  refuse(/[*?]/.test(target.path ?? ''), 'TO is one file, and cannot be a glob.');
  const garbles = target.format === 'parquet' && isStandardOutput(target) && process.stdout.isTTY;
  refuse(garbles, 'Parquet is not text. Send standard output to a file or a pipe.');
}

function checkFormatOptions(flags: CopyFlags, source: Endpoint, target: Endpoint, written: boolean): void {
  const formatsWith = (option: FormatOption, role: Role): string[] =>
    FORMAT_NAMES.filter((name) => (FORMATS[name] as Format)[role].includes(option));
  for (const option of new Set(Object.values<Format>(FORMATS).flatMap(({ FROM, TO }) => [...FROM, ...TO]))) {
    const flag = firstGiven(flags, option);
    if (!flag) continue;
    const [readers, writers] = [formatsWith(option, 'FROM'), formatsWith(option, 'TO')];
    if (readers.includes(source.format ?? '') || (written ? writers : readers).includes(target.format ?? '')) continue;
    const uses = [readers.length && `reading ${readers.join(', ')}`, writers.length && `writing ${writers.join(', ')}`];
    throw new UsageError(
      `${flag} applies to neither FROM nor TO. It is for ${uses.filter(Boolean).join(' and for ')}.`,
    );
  }
}

/** Refuses flags that make no sense together, before anything is loaded or opened. TO is `written`, or else read. */
export function checkCombinations({ source, target, flags }: Invocation, written = true): void {
  if (target.format) checkFileTarget(flags, target, written);
  if (source.format) checkFileSource(flags, source, target);
  else checkTables(flags, target);
  checkFormatOptions(flags, source, target, written);
  checkPartitions(flags);
  const local = source.path !== undefined ? 'FROM' : target.path !== undefined && 'TO';
  refuse(flags.redis && local, `--redis needs a server at each end, and ${local} is local to this machine.`);
  refuse(flags.latestBy && flags.mode !== 'upsert', '--latest-by needs --mode upsert.');
  refuse(flags.allowEmpty && flags.mode !== 'replace', '--allow-empty needs --mode replace.');
  refuse(flags.maxRejects !== undefined && !flags.rejects, '--max-rejects needs --rejects FILE.');
  refuse(flags.rejects === '-', '--rejects takes the path of a file, not -.');
  const castTwice = firstRepeated(flags.cast?.map(([column]) => column));
  refuse(castTwice, `--cast is given twice for ${castTwice}.`);
}
