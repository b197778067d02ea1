import { type Column, decodeText, type Kind, type Schema, unescapeCell } from '@rowferry/core/connector';
import type { OutputFile } from '../files/output.js';
import type { Encoder } from '../files/sink.js';
import { textOutput } from '../text/text-output.js';

/** From a cell as it stands in a batch. The four escapes of a batch mean the same in JSON. */
function speller(kind: Kind): (escaped: string) => string {
  switch (kind) {
    case 'boolean':
      return (text) => (text === '1' ? 'true' : 'false');
    case 'integer':
    case 'decimal':
    case 'float':
      return (text) => text;
    case 'json':
      // In valid JSON, a line break can only be white space.
      return (text) => (unescapeCell(text) as string).replace(/[\n\r]/g, ' ');
    case 'mixed': {
      const string = speller('text');
      return (text) => (text[0] === 'i' || text[0] === 'f' ? text.slice(1) : string(text.slice(1)));
    }
    default:
      return (text) => (/["\p{Cc}]/u.test(text) ? JSON.stringify(unescapeCell(text)) : `"${text}"`);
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
  const spellers = columns.map(({ type }) => speller(type.kind));
  const keys = columns.map(({ name }, i) => `${i === 0 ? '{' : ','}${JSON.stringify(name)}:`);
  const object = (line: string): string => {
    const cells = line.split('\t');
    let text = '';
    for (let i = 0; i < cells.length; i++) text += keys[i] + (cells[i] === '\\N' ? 'null' : spellers[i](cells[i]));
    return `${text}}`;
  };
  let begun = false;
  return {
    columns: columns.map(finite),
    write(batch) {
      const objects = decodeText(batch.text()).split('\n').slice(0, -1).map(object);
      const text = array ? `${begun ? ',' : '['}\n${objects.join(',\n')}` : `${objects.join('\n')}\n`;
      begun = true;
      return write(text);
    },
    async end() {
      if (array) await write(begun ? '\n]\n' : '[]\n');
    },
  };
}
