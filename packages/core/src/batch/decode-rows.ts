import type { Row, Schema, Value } from '../schema/types.js';
import { decoder } from '../value/codec.js';
import { decodeText, unescapeCell } from './text.js';

type Decode = (bytes: Buffer) => Row[];

const decoders = new WeakMap<Schema, Decode>();

/** An object literal gives every row one compact shape, which assigning key by key does not. */
function rowMaker(names: readonly string[]): (values: Value[]) => Row {
  const key = (name: string): string => (name === '__proto__' ? '["__proto__"]' : JSON.stringify(name));
  const members = names.map((name, i) => `${key(name)}:v[${i}]`);
  return new Function('v', `return {${members.join(',')}}`) as (values: Value[]) => Row;
}

function compile({ columns }: Schema): Decode {
  const make = rowMaker(columns.map((column) => column.name));
  const parsers = columns.map((column) => decoder(column.type));
  const last = columns.length - 1;
  const values: Value[] = columns.map(() => null);
  return (bytes) => {
    const text = decodeText(bytes);
    const rows: Row[] = [];
    // Knowing where the next backslash is spares a search in each cell.
    let backslash = text.indexOf('\\');
    for (let at = 0; at < text.length; ) {
      for (let i = 0; i <= last; i++) {
        const end = text.indexOf(i === last ? '\n' : '\t', at);
        if (end === -1) throw new Error('A text batch ends in the middle of a row.');
        let cell: string | null = text.slice(at, end);
        if (backslash !== -1 && backslash < end) {
          cell = unescapeCell(cell);
          backslash = text.indexOf('\\', end);
        }
        const parse = parsers[i];
        values[i] = cell === null || parse === undefined ? cell : parse(cell);
        at = end + 1;
      }
      rows.push(make(values));
    }
    return rows;
  };
}

export function decodeRows(schema: Schema, bytes: Buffer): Row[] {
  const decode = decoders.get(schema) ?? compile(schema);
  decoders.set(schema, decode);
  return decode(bytes);
}
