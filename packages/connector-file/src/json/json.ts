import { parseOptions } from '@rowferry/core/connector';
import * as z from 'zod';
import { type FileSet, fileSink } from '../files/sink.js';
import type { TextFormat } from '../text/format.js';
import { type LinesOptions, linesShape, type TypingOptions, typingShape } from '../text/options.js';
import { textSource } from '../text/source.js';
import { Keys } from './keys.js';
import { type JsonFile, JsonScanner } from './scanner.js';
import { jsonEncoder } from './write.js';

export interface JsonOptions extends LinesOptions, TypingOptions {
  /** Reading: how deep a record may be nested, counting itself. The default is 128. */
  maxDepth?: number;
}

const Options = z.strictObject({ ...linesShape, ...typingShape, maxDepth: z.int().min(1).max(2000).default(128) });

function objects(name: 'json' | 'jsonLines', path: string, options: JsonOptions): FileSet {
  const settings = parseOptions(Options, options, name);
  const format: TextFormat = {
    name,
    async layout({ input }, start) {
      const file: JsonFile = { keys: new Keys(), maxDepth: settings.maxDepth, byLine: name === 'jsonLines' };
      return {
        names: file.keys.names,
        start,
        scanner: (from) =>
          new JsonScanner(input.label, settings.maxRecordBytes, from, file, from.offset > start.offset),
      };
    },
  };
  return {
    source: () => textSource(path, format, { ...settings, decimalComma: false }),
    sink: (sinkOptions) =>
      fileSink(path, sinkOptions, (schema, output) => jsonEncoder(schema, output, settings.encoding, name === 'json')),
  };
}

/** JSON Lines: an object on each line. The path may be a glob, end in `.gz`, or be `-` for standard input or output. */
export function jsonLines(path: string, options: JsonOptions = {}): FileSet {
  return objects('jsonLines', path, options);
}

/** A JSON array of objects, of any size. */
export function json(path: string, options: JsonOptions = {}): FileSet {
  return objects('json', path, options);
}
