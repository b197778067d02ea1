import { advise, RowferryError, type Schema, splitText } from '@rowferry/core/connector';
import type { OutputFile } from '../files/output.js';
import { COLUMNS, type Encoder } from '../files/sink.js';
import { textOutput } from '../text/text-output.js';

const oneLine = (text: string): string | undefined =>
  /[\n\r]/.test(text) ? 'holds a line break, so it would become two rows' : undefined;

export async function linesEncoder({ columns }: Schema, output: OutputFile, encoding?: string): Promise<Encoder> {
  if (columns.length > 1) {
    const problem = `${output.label} takes one column, and the source has ${columns.length}`;
    throw new RowferryError('schema', advise`${problem}. Choose one with ${COLUMNS}.`);
  }
  const write = await textOutput(output, encoding);
  return {
    columns: columns.map(({ name, type }) => ({
      name,
      type: type.kind === 'binary' ? type : { kind: 'text', holds: ['nul'] },
      nullable: false,
      check: oneLine,
    })),
    write: (batch) => write(`${splitText(batch.text()).join('\n')}\n`),
  };
}
