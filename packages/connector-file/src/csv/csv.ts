import { parseOptions } from '@rowferry/core/connector';
import { type FileSet, fileSink } from '../files/sink.js';
import type { TextFormat } from '../text/format.js';
import { textSource } from '../text-source/source.js';
import { csvLayout } from './layout.js';
import { type CsvOptions, type CsvSettings, Options } from './options.js';
import { csvEncoder } from './write.js';

function delimited(path: string, settings: CsvSettings, usual: string): FileSet {
  const format: TextFormat = {
    name: 'csv',
    foldsNames: true,
    cutsAtLines: true,
    layout: (file, start, warn) => csvLayout(file, start, settings, usual, warn),
  };
  return {
    source: () => textSource(path, format, settings),
    sink: (options) =>
      fileSink(path, options, (schema, output) => csvEncoder(schema, output, settings, settings.delimiter ?? usual)),
  };
}

/** Comma-separated values. The path may be a glob, end in `.gz`, or be `-` for standard input or output. */
export function csv(path: string, options: CsvOptions = {}): FileSet {
  return delimited(path, parseOptions(Options, options, 'csv'), ',');
}

/** As `csv`, with tabs. */
export function tsv(path: string, options: CsvOptions = {}): FileSet {
  return delimited(path, parseOptions(Options, options, 'tsv'), '\t');
}
