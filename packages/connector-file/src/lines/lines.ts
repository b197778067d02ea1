import { advise, parseOptions, RowferryError, splitText } from '@rowferry/core/connector';
import * as z from 'zod';
import { COLUMNS, type FileSet, fileSink } from '../files/sink.js';
import type { TextFormat } from '../text/format.js';
import { LineScanner } from '../text/line-scanner.js';
import { type LinesOptions, linesShape } from '../text/options.js';
import { textOutput } from '../text/text-output.js';
import { textSource } from '../text-source/source.js';

const Options = z.strictObject(linesShape);

const oneLine = (text: string): string | undefined =>
  /[\n\r]/.test(text) ? 'holds a line break, so it would become two rows' : undefined;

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
  };
  return {
    source: () => textSource(path, format, { ...settings, allText: true }),
    sink: (sinkOptions) =>
      fileSink(path, sinkOptions, async ({ columns }, output) => {
        if (columns.length > 1) {
          const problem = `${output.label} takes one column, and the source has ${columns.length}`;
          throw new RowferryError('schema', advise`${problem}. Choose one with ${COLUMNS}.`);
        }
        const write = await textOutput(output, settings.encoding);
        return {
          columns: columns.map(({ name, type }) => ({
            name,
            type: type.kind === 'binary' ? type : { kind: 'text', holds: ['nul'] },
            nullable: false,
            check: oneLine,
          })),
          write: (batch) => write(`${splitText(batch.text()).join('\n')}\n`),
          end: async () => {},
        };
      }),
  };
}
