import type { CopyOptions, Mode } from '@rowferry/core';
import { type Command, Option } from 'commander';
import type { Endpoint, EndpointFlags } from '../endpoints/endpoint.js';
import type { FormatOptions } from '../flags/file-formats.js';
import {
  columnAndType,
  connectorFlag,
  formatName,
  literal,
  logFlag,
  names,
  oneOf,
  repeatable,
  single,
  text,
  timeout,
  wholeNumber,
} from '../flags/flag.js';
import type { Output } from '../output/output.js';
import { type ScaleFlags, scaleOptions } from '../scale/flags.js';

// The flags that are passed on as they are, under the names of the library's options.
export const RUN_FLAGS = [
  'connections',
  'snapshot',
  'retries',
  'outageTimeout',
  'silenceTimeout',
  'heartbeatTimeout',
  'resume',
  'rejects',
  'maxRejects',
] as const;
export const CONVERSION_FLAGS = ['zeroDates', 'nonFinite', 'nul'] as const;
export const SOURCE_FLAGS = ['schema', 'query', 'columns', 'where'] as const;
export const SINK_FLAGS = ['mode', 'key', 'latestBy', 'atomic', 'staging', 'addColumns', 'triggers'] as const;
export const CURSOR_FLAGS = ['cursor', 'lookback', 'cursorAfter', 'cursorFromStart'] as const;
const TABLE_FLAGS = ['include', 'exclude', 'toSchema', 'toTable', 'allowEmpty', 'verify'] as const;
export const COPY_FLAGS = [...SOURCE_FLAGS, ...SINK_FLAGS, ...CURSOR_FLAGS, ...TABLE_FLAGS];

type PassedOn = (typeof RUN_FLAGS | typeof CONVERSION_FLAGS | typeof COPY_FLAGS)[number];

export interface CopyFlags extends Pick<CopyOptions, PassedOn>, FormatOptions, ScaleFlags, EndpointFlags {
  table?: string[];
  cast?: [column: string, type: string][];
  rejects?: string;
  partitions?: number;
  partitionBy?: string;
  lower?: string;
  upper?: string;
  predicate?: string[];
  show?: number;
  json?: boolean;
  quiet?: boolean;
}

/** What `copy`, `plan` or `verify` has been asked to do. */
export interface Invocation {
  readonly source: Endpoint;
  readonly target: Endpoint;
  readonly flags: CopyFlags;
  readonly output: Output;
}

const groups = (): Record<string, Option[]> => ({
  'What to read (by default, the whole database):': [
    repeatable('--table <NAME>', 'a table or view, as name or schema.name', text),
    repeatable('--include <PATTERN>', 'of a whole database, the tables that match, with * and ?', text),
    repeatable('--exclude <PATTERN>', 'the tables to leave out', text),
    single('--schema <NAME>', 'the schema to read, if not the default one', text),
    single('--query <SQL>', 'the rows of a query; into a database, needs --to-table', text),
    single('--columns <A,B>', 'only these columns', names),
    single('--where <SQL>', 'only the rows that meet this condition', text),
    single('--cursor <COLUMN>', 'only the rows that have come since the last run, by this column', text),
    single('--lookback <AMOUNT>', 'how far behind the cursor to look for late commits, such as 100 or 5m', text),
    single('--cursor-after <VALUE>', "for a cursor's first run: the target has the rows up to this value", text),
    new Option('--cursor-from-start', "for a cursor's first run: add every row, although the target has others"),
  ],
  'How to write:': [
    single('--to-table <NAME>', "the target table (default: the source's name)", text),
    single('--to-schema <NAME>', 'the schema to write to, if not the default one', text),
    single(
      '--mode <MODE>',
      'if the table or file exists: create (fail; the default), append, replace, upsert or skip',
      oneOf<Mode>('create', 'append', 'replace', 'upsert', 'skip'),
    ),
    single('--key <A,B>', "what an upsert matches on, and a new table's key (default: the primary key)", names),
    single('--latest-by <COLUMN>', 'of rows with one key in an upsert, keep the one that is greatest here', text),
    new Option('--add-columns', 'add the columns that the source has and the table lacks'),
    new Option('--triggers', "let the table's triggers fire without a warning"),
    new Option('--no-triggers', "hold the table's triggers off for these rows"),
    new Option('--allow-empty', "let a file with nothing in it replace the target's rows with none"),
    new Option('--verify', 'afterwards compare the target with the source'),
    new Option('--staging', 'always load a staging table first, which locks the table for less time'),
    new Option('--no-staging', 'load the table itself in one transaction, whatever its size and whoever waits'),
    new Option('--no-atomic', 'write straight into the table; a failed run leaves its finished partitions there'),
  ],
  'Files (a flag applies to each end that takes it):': [
    single('--from-format <FORMAT>', 'csv, tsv, jsonl, json, parquet or lines (default: by the extension)', formatName),
    single('--to-format <FORMAT>', 'likewise for TO', formatName),
    literal(
      '--delimiter <CHARACTER>',
      'what separates the cells of CSV, or tab (default: detected; a comma is written)',
    ),
    new Option('--no-header', 'CSV and TSV have no row of column names'),
    single('--skip-lines <N>', 'leave out lines at the top of each file', wholeNumber(0)),
    single('--encoding <NAME>', 'such as windows-1252 or gbk (default: detected; UTF-8 is written)', text),
    new Option('--decimal-comma', 'numbers are spelled 1.234,5'),
    new Option('--no-decimal-comma', 'numbers are spelled 1,234.5'),
    single('--date-format <FORMAT>', 'how the dates that are read are spelled, such as DD/MM/YYYY', text),
    literal('--null-text <TEXT>', 'the unquoted cell that stands for NULL (default: the empty one)'),
    single('--empty-rows <skip|keep>', 'whether a row of only delimiters is blank or all NULL', oneOf('skip', 'keep')),
    new Option('--all-text', 'read every column as text'),
    new Option('--escape-formulas', "write ' before text that a spreadsheet would take for a formula"),
    single('--max-record-bytes <N>', 'the largest record that is read (default: 16 MiB)', wholeNumber(1)),
    single('--max-depth <N>', 'the deepest JSON that is read (default: 128)', wholeNumber(1)),
    single(
      '--compression <CODEC>',
      'for writing Parquet: snappy (the default), gzip, brotli or none',
      oneOf('snappy', 'gzip', 'brotli', 'none'),
    ),
  ],
  'Values that do not fit (by default they fail the run):': [
    repeatable('--cast <COLUMN=TYPE>', 'convert a column, rounding or cutting its values', columnAndType),
    single('--zero-dates <null>', 'store NULL for dates such as 0000-00-00', oneOf('null')),
    single('--non-finite <null>', 'store NULL for NaN and infinity', oneOf('null')),
    single('--nul <strip>', 'remove U+0000 from text', oneOf('strip')),
    single('--rejects <FILE>', 'set bad rows aside as JSON Lines, and go on', text),
    single('--max-rejects <N>', 'fail if more rows than this are set aside', wholeNumber(0)),
  ],
  'Partitions (by default a large table is split by its key):': [
    single('--partitions <N>', 'how many parts to read', wholeNumber(1)),
    single('--partition-by <COLUMN>', 'split on this number, date or timestamp column', text),
    single(
      '--lower <VALUE>',
      'with --partition-by, where the split starts (no row is left out); else the least value for the first of two ? in --query',
      text,
    ),
    single('--upper <VALUE>', 'likewise where it ends, or the greatest value for the second ?', text),
    repeatable('--predicate <SQL>', 'one part for each condition', text),
  ],
  'Running:': [
    connectorFlag(),
    single('--connections <N>', 'the most connections to each database (default: 4)', wholeNumber(1)),
    new Option('--no-snapshot', 'let each connection see the source at a moment of its own'),
    single(
      '--retries <N>',
      'tries after a lost connection, a deadlock or a busy database (default: 6)',
      wholeNumber(0),
    ),
    single('--outage-timeout <TIME>', 'how long to wait for a server that has gone away (default: 2m)', timeout),
    single('--silence-timeout <TIME>', 'when to ask the server about a silent connection (default: 30s)', timeout),
    single('--heartbeat-timeout <TIME>', "when the target drops a vanished run's locks (default: 5m)", timeout),
    ...scaleOptions('up to 4, for a large table'),
    new Option('--resume', 'continue a killed run without redoing its finished partitions'),
  ],
  'Output:': [
    new Option('--json', 'print the report on standard output (standard error if TO is -), also on failure'),
    logFlag(),
    new Option('-q, --quiet', 'show only warnings and errors'),
  ],
});

/** Adds FROM, TO and the flags. `without` has the flags that mean nothing to this command. */
export function addCopyFlags(command: Command, without: readonly string[] = []): Command {
  for (const [heading, options] of Object.entries(groups())) {
    for (const option of options)
      if (!without.includes(option.long as string)) command.addOption(option.helpGroup(heading));
  }
  command.argument('<FROM>').argument('<TO>');
  return command.addHelpOption(new Option('-h, --help', 'show this help').helpGroup('Output:'));
}
