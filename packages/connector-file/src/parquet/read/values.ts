import type { DecodedArray, Encoding, SchemaElement } from 'hyparquet';
import { readDataPage } from 'hyparquet/src/datapage.js';
import { viewOf } from '../view.js';
import { ByteArrays } from './byte-arrays.js';
import { readDeltas } from './delta.js';
import { Int96s } from './int96.js';
import type { PageMemory } from './page-memory.js';
import { readRuns, TOO_FEW } from './runs.js';

/** Stored values: numbers, bigints, booleans or bytes. */
export type Values = DecodedArray | ByteArrays | Int96s;

const NUMBERS = { INT32: Int32Array, INT64: BigInt64Array, FLOAT: Float32Array, DOUBLE: Float64Array } as const;

function readPlain(bytes: Uint8Array, count: number, { type, type_length }: SchemaElement): Values | undefined {
  if (type === 'BYTE_ARRAY') return ByteArrays.prefixed(bytes, count);
  if (type === 'FIXED_LEN_BYTE_ARRAY' && type_length) return ByteArrays.packed(bytes, count, type_length);
  if (type === 'INT96') return new Int96s(viewOf(bytes), count);
  const Numbers = NUMBERS[type as keyof typeof NUMBERS];
  if (!Numbers) return undefined;
  if (count * Numbers.BYTES_PER_ELEMENT > bytes.length) throw new Error(TOO_FEW);
  // Numbers have to be aligned, so they move over the levels before them, which have been read.
  const shift = bytes.byteOffset % 8;
  if (shift > 0) new Uint8Array(bytes.buffer, bytes.byteOffset - shift, bytes.length + shift).copyWithin(0, shift);
  return new Numbers(bytes.buffer as ArrayBuffer, bytes.byteOffset - shift, count);
}

function readSplit(bytes: Uint8Array, count: number, element: SchemaElement, memory: PageMemory): Values | undefined {
  const fixed = element.type === 'FIXED_LEN_BYTE_ARRAY' ? element.type_length : undefined;
  const width = NUMBERS[element.type as keyof typeof NUMBERS]?.BYTES_PER_ELEMENT ?? fixed;
  if (!width) return undefined;
  if (count * width > bytes.length) throw new Error(TOO_FEW);
  const joined = memory.bytes('numbers', count * width);
  for (let part = 0; part < width; part++) {
    for (let i = 0, from = part * count; i < count; i++) joined[i * width + part] = bytes[from + i];
  }
  return readPlain(joined, count, element);
}

/** The common encodings, with no JavaScript value for a cell. */
function readCommon(
  bytes: Uint8Array,
  encoding: Encoding,
  count: number,
  element: SchemaElement,
  memory: PageMemory,
): Values | undefined {
  switch (encoding) {
    case 'PLAIN':
      return readPlain(bytes, count, element);
    case 'PLAIN_DICTIONARY':
    case 'RLE_DICTIONARY':
      return readRuns(bytes.subarray(1), bytes[0], memory.numbers(count));
    case 'RLE': {
      const length = viewOf(bytes).getUint32(0, true);
      if (length + 4 > bytes.length) throw new Error(TOO_FEW);
      return readRuns(bytes.subarray(4, length + 4), 1, memory.bytes('numbers', count));
    }
    case 'DELTA_BINARY_PACKED': {
      const stride = element.type === 'INT32' ? 1 : 2;
      const words = memory.numbers(count * stride);
      readDeltas(bytes, words, stride);
      return stride === 1 ? words : new BigInt64Array(words.buffer, 0, count);
    }
    case 'DELTA_LENGTH_BYTE_ARRAY': {
      const lengths = memory.numbers(count);
      return ByteArrays.packed(bytes.subarray(readDeltas(bytes, lengths, 1)), count, lengths);
    }
    case 'BYTE_STREAM_SPLIT':
      return readSplit(bytes, count, element, memory);
    default:
      return undefined;
  }
}

/** The values of a page, which may stay in its bytes or in `memory`. */
export function readValues(
  bytes: Uint8Array,
  encoding: Encoding,
  count: number,
  element: SchemaElement,
  memory: PageMemory,
): Values {
  if (count === 0) return [];
  const common = readCommon(bytes, encoding, count, element, memory);
  if (common) return common;
  // With an empty schema path it expects no levels before the values. In a buffer of their own, it cannot read past them.
  const header = { encoding, num_values: count } as Parameters<typeof readDataPage>[1];
  const decoder = { type: element.type, element, schemaPath: [] } as unknown as Parameters<typeof readDataPage>[2];
  return readDataPage(new Uint8Array(bytes), header, decoder).dataPage;
}
