import { parseOptions } from '@rowferry/core/connector';
import type { FileSet } from '../files/sink.js';
import type { TextFormat } from '../text/format.js';
import { textFiles } from '../text-source/source.js';

import { csvLayout } from './layout.js';
import { type CsvOptions, Options } from './options.js';
import { csvEncoder } from './write.js';

function delimited(name: 'csv' | 'tsv', path: string, options: CsvOptions): FileSet {
  const parsed = parseOptions(Options, options, name);
  const settings = { ...parsed, usual: name === 'csv' ? ',' : '\t' };
  const format: TextFormat = {
    name: 'csv',
    foldsNames: true,
    cutsAtLines: true,
    layout: (file, start) => csvLayout(file, start, settings),
    encoder: (schema, output) => csvEncoder(schema, output, settings),
  };
  return textFiles(path, format, parsed);
}

/** Comma-separated values. The path may be a glob, end in `.gz`, or be `-` for standard input or output. */
export function csv(path: string, options: CsvOptions = {}): FileSet {
  return delimited('csv', path, options);
}

/** As `csv`, with tabs. */
export function tsv(path: string, options: CsvOptions = {}): FileSet {
  return delimited('tsv', path, options);
}
