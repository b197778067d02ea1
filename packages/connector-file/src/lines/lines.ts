import { parseOptions } from '@rowferry/core/connector';
import * as z from 'zod';
import type { FileSet } from '../files/sink.js';
import type { TextFormat } from '../text/format.js';
import { LineScanner } from '../text/line-scanner.js';
import { type LinesOptions, linesShape } from '../text/options.js';
import { textFiles } from '../text-source/source.js';
import { linesEncoder } from './write.js';

const Options = z.strictObject(linesShape);

/** Plain text: a row for each line, with the one column `line`. */
export function lines(path: string, options: LinesOptions = {}): FileSet {
  const settings = parseOptions(Options, options, 'lines');
  const format: TextFormat = {
    name: 'lines',
    layout: async ({ input }, start) => ({
      names: ['line'],
      start,
      scanner: (from) => new LineScanner(input.label, settings.maxRecordBytes, from),
    }),
    encoder: (schema, output) => linesEncoder(schema, output, settings.encoding),
  };
  return textFiles(path, format, { ...settings, allText: true });
}
