import { isAscii } from 'node:buffer';
import type { Column, Row, Schema, Value } from '../schema/types.js';
import { decoder } from '../value/codec.js';
import { requireUtf8, unescapeCell } from './text.js';

// This is the hot loop wherever rows become JavaScript values. It reads bytes, so that no value keeps its whole batch
// alive as a slice of one string would, and a short value that recurs is made once. Its test holds it to a plain version.

/** A cell of up to this many bytes is looked up among those that its column has had. */
const SHORT = 24;
const SLOTS = 1 << 13;
/** A column whose first values are all different is not worth looking up. */
const TRIAL = 30_000;
/** Below this, a table is too small for the look-ups to pay for their set-up. */
const FIRST_CELLS = 500;

/** What `toString` calls, after work on its arguments that costs as much again. */
type Slicer = Buffer & {
  latin1Slice(start: number, end: number): string;
  utf8Slice(start: number, end: number): string;
};

interface ByteInput {
  bytes: Slicer;
  at: number;
  ascii: boolean;
}

/** Reads one column's cells. Each call leaves the input at the start of the next cell. */
class Cells {
  private readonly parse: ((text: string) => Value) | undefined;
  private readonly shares: boolean;
  private texts: (string | undefined)[] | undefined;
  private values: Value[] = [];
  private reads = 0;
  private hits = 0;

  constructor(
    { type }: Column,
    private readonly ending: number,
  ) {
    this.parse = decoder(type);
    // Bytes can be changed in place, so each row has its own.
    this.shares = type.kind !== 'binary' && type.kind !== 'mixed';
  }

  /** For an integer. Anything but up to 15 plain digits goes the general way. */
  integer(input: ByteInput, big: boolean): Value {
    const { bytes } = input;
    let { at } = input;
    let value = 0;
    for (let byte = bytes[at]; byte >= 48 && byte <= 57; byte = bytes[++at]) value = value * 10 + byte - 48;
    if (bytes[at] !== this.ending || at === input.at || at - input.at > 15) return this.unshared(input, input.at);
    input.at = at + 1;
    return big ? BigInt(value) : value;
  }

  any(input: ByteInput): Value {
    const { bytes, at: start } = input;
    const { texts, ending } = this;
    if (++this.reads === FIRST_CELLS && this.shares)
      [this.texts, this.values] = [Array(SLOTS).fill(undefined), Array(SLOTS).fill(null)];
    if (this.reads === TRIAL && this.hits < TRIAL / 10) this.texts = undefined;
    if (texts === undefined) return this.unshared(input, start);

    let end = start;
    let hash = 0;
    for (const most = start + SHORT; bytes[end] !== ending; end++) {
      if (end === most) return this.unshared(input, end);
      hash = (Math.imul(hash, 31) + bytes[end]) | 0;
    }
    const slot = Math.imul(hash, 0x9e3779b1) >>> 19;
    const known = texts[slot];
    if (known !== undefined && known.length === end - start) {
      let i = 0;
      while (i < known.length && known.charCodeAt(i) === bytes[start + i]) i++;
      if (i === known.length) {
        this.hits++;
        input.at = end + 1;
        return this.values[slot];
      }
    }
    const value = this.unshared(input, end);
    texts[slot] =
      input.ascii && typeof value === 'string' && value.length === end - start ? value : bytes.latin1Slice(start, end);
    this.values[slot] = value;
    return value;
  }

  /** `from` is a place in the cell before which it is known not to end. */
  private unshared(input: ByteInput, from: number): Value {
    const { bytes, at: start } = input;
    let end = from;
    for (const most = from + 2 * SHORT; end < most && bytes[end] !== this.ending; ) end++;
    if (bytes[end] !== this.ending) end = bytes.indexOf(this.ending, end);
    if (end === -1) throw new Error('A text batch ends in the middle of a row.');
    input.at = end + 1;
    const cell = unescapeCell(input.ascii ? bytes.latin1Slice(start, end) : bytes.utf8Slice(start, end));
    return cell === null || this.parse === undefined ? cell : this.parse(cell);
  }
}

type Decode = (input: ByteInput) => Row;

const decoders = new WeakMap<Schema, Decode>();

/** An object literal gives every row one compact shape, which assigning key by key does not. */
function compile({ columns }: Schema): Decode {
  const members = columns.map(({ name, type }, i) => {
    const key = name === '__proto__' ? '["__proto__"]' : JSON.stringify(name);
    return `${key}:cells[${i}].${type.kind === 'integer' ? `integer(input,${(type.bits ?? 64) > 32})` : 'any(input)'}`;
  });
  const cells = columns.map((column, i) => new Cells(column, i === columns.length - 1 ? 10 : 9));
  return new Function('cells', `return (input) => ({${members.join(',')}})`)(cells) as Decode;
}

export function decodeRows(schema: Schema, bytes: Buffer): Row[] {
  const decode = decoders.get(schema) ?? compile(schema);
  decoders.set(schema, decode);
  const input = { bytes: bytes as Slicer, at: 0, ascii: isAscii(bytes) };
  if (!input.ascii) requireUtf8(bytes);
  const rows: Row[] = [];
  while (input.at < bytes.length) rows.push(decode(input));
  return rows;
}
