import { parseOptions } from '@rowferry/core/connector';
import type { FileSet } from '../files/sink.js';
import type { TextFormat } from '../text/format.js';
import { textFiles } from '../text-source/source.js';

import { KeyIndex } from './key-index.js';
import { type JsonOptions, Options } from './options.js';
import { type JsonFile, JsonScanner } from './scanner.js';
import { jsonEncoder } from './write.js';

function objects(name: 'json' | 'jsonLines', path: string, options: JsonOptions): FileSet {
  const settings = parseOptions(Options, options, name);
  const format: TextFormat = {
    name,
    async layout({ input }, start) {
      const file: JsonFile = { keys: new KeyIndex(), maxDepth: settings.maxDepth, byLine: name === 'jsonLines' };
      return {
        names: file.keys.names,
        start,
        scanner: (from) =>
          new JsonScanner(input.label, settings.maxRecordBytes, from, file, from.offset > start.offset),
      };
    },
    encoder: (schema, output) => jsonEncoder(schema, output, settings.encoding, name === 'json'),
  };
  return textFiles(path, format, { ...settings, decimalComma: false });
}

/** JSON Lines: an object on each line. The path may be a glob, end in `.gz`, or be `-` for standard input or output. */
export function jsonLines(path: string, options: JsonOptions = {}): FileSet {
  return objects('jsonLines', path, options);
}

/** A JSON array of objects, of any size. */
export function json(path: string, options: JsonOptions = {}): FileSet {
  return objects('json', path, options);
}
