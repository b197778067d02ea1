import type { Column, Kind, Schema } from '@rowferry/core/connector';
import type { OutputFile } from '../files/output.js';
import type { Encoder } from '../files/sink.js';
import { type CellStyle, rewriter } from '../text/rewriter.js';
import { textOutput } from '../text/text-output.js';

function styleOf(kind: Kind): Omit<CellStyle, 'before'> {
  switch (kind) {
    case 'boolean':
      return { format: (text) => (text === '1' ? 'true' : 'false') };
    case 'integer':
    case 'decimal':
    case 'float':
      return { format: (text) => text, plainly: 'copies' };
    case 'json':
      // In valid JSON, a line break can only be white space.
      return { format: (text) => text.replace(/[\n\r]/g, ' '), plainly: 'copies' };
    case 'mixed':
      return { format: (text) => (text[0] === 'i' || text[0] === 'f' ? text.slice(1) : JSON.stringify(text.slice(1))) };
    default:
      return { format: (text) => JSON.stringify(text), plainly: 'quotes' };
  }
}

/** JSON has no NaN and no infinity. */
function finite({ name, type, nullable }: Column): Column {
  if (type.kind === 'mixed')
    return { name, type, nullable, check: (text) => (/^f-?Inf/.test(text) ? 'is not a number in JSON' : undefined) };
  return { name, type: type.kind === 'float' || type.kind === 'decimal' ? { ...type, holds: [] } : type, nullable };
}

export async function jsonEncoder(
  { columns }: Schema,
  output: OutputFile,
  encoding: string | undefined,
  array: boolean,
): Promise<Encoder> {
  const write = await textOutput(output, encoding);
  const opening = array ? ',\n{' : '{';
  const cells = columns.map(({ name, type }, i) => ({
    before: `${i === 0 ? opening : ','}${JSON.stringify(name)}:`,
    ...styleOf(type.kind),
  }));
  const rewrite = rewriter({ cells, end: array ? '}' : '}\n', nullText: 'null' });
  let begun = false;
  return {
    columns: columns.map(finite),
    write(batch) {
      const text = rewrite(batch.text());
      // The first object has the array's bracket where the others have a comma.
      if (array && !begun) text.write('[');
      begun = true;
      return write(text);
    },
    async end() {
      if (array) await write(begun ? '\n]\n' : '[]\n');
    },
  };
}
