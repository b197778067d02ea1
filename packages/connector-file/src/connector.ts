import { defineConnector, type LogicalType, RowferryError } from '@rowferry/core/connector';
import * as z from 'zod';
import { csv, tsv } from './csv/csv.js';
import type { FileSet } from './files/sink.js';
import { json, jsonLines } from './json/json.js';
import { lines } from './lines/lines.js';
import { parquet } from './parquet/parquet.js';

const BY_EXTENSION = new Map<string, (path: string, options: object) => FileSet>(
  Object.entries({ csv, tsv, jsonl: jsonLines, ndjson: jsonLines, json, parquet, txt: lines, log: lines }),
);
const extensions = [...BY_EXTENSION.keys()];

/** What every format with columns holds. */
const types: LogicalType[] = [
  { kind: 'boolean' },
  ...[8, 16, 32, 64].flatMap((bits) => [false, true].map((unsigned) => ({ kind: 'integer', bits, unsigned }) as const)),
  { kind: 'decimal', precision: 38, scale: 10 },
  { kind: 'decimal' },
  { kind: 'float', bits: 32 },
  { kind: 'float', bits: 64 },
  { kind: 'text' },
  { kind: 'binary' },
  { kind: 'date' },
  ...(['time', 'timestamp', 'timestamptz', 'interval'] as const).map((kind) => ({ kind, precision: 6 })),
  { kind: 'json' },
  { kind: 'uuid' },
];

export const connector = defineConnector({
  name: 'file',
  apiVersion: 1,
  schemes: [],
  extensions,
  // Each format has options of its own, and refuses any other.
  options: z.looseObject({}),
  capabilities: { modes: ['create', 'replace', 'skip'], atomic: true, types },
  open(path, options) {
    const format = BY_EXTENSION.get(/\.(\w+?)(?:\.gz)?$/i.exec(path)?.[1].toLowerCase() ?? '');
    if (format) return format(path, options);
    throw new RowferryError('usage', `The path of a file has to end in one of .${extensions.join(', .')}.`);
  },
});
