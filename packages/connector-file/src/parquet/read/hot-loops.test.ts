import { escapeCell } from '@rowferry/core/connector';
import fc from 'fast-check';
import { snappyUncompress } from 'hyparquet/src/snappy.js';
import { ByteWriter } from 'hyparquet-writer';
import { deltaBinaryPack } from 'hyparquet-writer/src/delta.js';
import { snappyCompress } from 'hyparquet-writer/src/snappy.js';
import { expect, test } from 'vitest';
import { ByteArrays } from './byte-arrays.js';
import { Cells } from './cells.js';
import { readDeltas } from './delta.js';
import { Int96s } from './int96.js';
import { decompressSnappy } from './snappy.js';
import { spellerOf } from './spell.js';
import { decoderOf } from './types.js';

const list = (item) => fc.array(item, { minLength: 1, maxLength: 30, size: 'max' });
const near = (...centres) =>
  fc
    .tuple(fc.constantFrom(...centres), fc.bigInt(-2n, 2n), fc.constantFrom(1n, -1n))
    .map(([a, b, sign]) => sign * a + b);
const powers = (base, count) => Array.from({ length: count }, (_, i) => base ** BigInt(i));
/** The first days of the years 1 and 10000. */
const DAYS = [719_162n, 2_932_897n];
const whole = fc.oneof(
  fc.tuple(fc.bigInt(-(2n ** 63n), 2n ** 63n), fc.bigInt(0n, 63n)).map(([n, shift]) => n >> shift),
  near(...powers(10n, 20), ...powers(2n, 65), ...powers(1000n, 4).map((perSecond) => perSecond * 86_400n)),
  near(...DAYS.flatMap((days) => [days, days * 86_400_000n, days * 86_400_000_000n])),
);
const int32 = list(whole).map((all) => Int32Array.from(all, (n) => Number(BigInt.asIntN(32, n))));
const int64 = list(whole).map((all) => BigInt64Array.from(all));
const float = fc.oneof(
  fc.double(),
  fc.tuple(whole, fc.integer({ min: -12, max: 2 })).map(([n, power]) => Number(`${n}e${power}`)),
);
const arrays = (item) =>
  list(item).map((all) =>
    ByteArrays.packed(
      Buffer.concat(all),
      all.length,
      Int32Array.from(all, ({ length }) => length),
    ),
  );
const bigEndian = fc
  .tuple(fc.oneof(whole, near(...powers(10n, 40), ...powers(2n, 129)), fc.bigInt()), fc.nat(17))
  .map(([n, size]) => Buffer.from(BigInt.asUintN(160, n).toString(16).padStart(40, '0'), 'hex').subarray(20 - size));
const text = fc.array(fc.oneof(fc.constantFrom(...'\\\t\n\r\0\v\ufeff\ufffd', 'plain'), fc.string({ unit: 'binary' })));
const decimals = [
  [1, 0],
  [9, 9],
  [15, 2],
  [18, 5],
  [38, 15],
  [38, 18],
  [38, 38],
  [25, 0],
].map(([precision, scale]) => ({ type: 'DECIMAL', precision, scale }));
const timestamps = ['MILLIS', 'MICROS', 'NANOS'].flatMap((unit) =>
  [true, false].map((isAdjustedToUTC) => ({ type: 'TIMESTAMP', unit, isAdjustedToUTC })),
);
const times = ['MILLIS', 'MICROS', 'NANOS'].map((unit) => ({ type: 'TIME', unit }));
const int96 = list(fc.tuple(whole, fc.oneof(whole, near(...DAYS)))).map((all) => {
  const view = new DataView(new ArrayBuffer(all.length * 12));
  for (const [i, [ticks, days]] of all.entries()) {
    view.setBigInt64(i * 12, ticks, true);
    view.setInt32(i * 12 + 8, Number(days) + 2_440_588, true);
  }
  return new Int96s(view, all.length);
});
const integers = (bitWidth) => [true, false].map((isSigned) => ({ type: 'INTEGER', bitWidth, isSigned }));

test.each(
  [
    ['INT32', int32, [...integers(32), ...decimals.slice(0, 2), times[0], { type: 'DATE' }]],
    ['INT64', int64, [...integers(64), ...decimals.slice(0, 5), ...times, ...timestamps]],
    ['INT96', int96, [undefined]],
    ['FLOAT', list(float).map((all) => Float32Array.from(all)), [undefined]],
    ['DOUBLE', list(float).map((all) => Float64Array.from(all)), [undefined]],
    ['BOOLEAN', list(fc.boolean()), [undefined]],
    ['BYTE_ARRAY', arrays(bigEndian), [undefined, { type: 'UUID' }, ...decimals]],
    ['BYTE_ARRAY', arrays(text.map((some) => Buffer.from(some.join('')))), [{ type: 'STRING' }]],
  ].flatMap(([type, values, annotations]) => annotations.map((logical) => [type, logical, values])),
)('%s as %j is spelled as it is formatted, or is left to that', (physical, logical, pages) => {
  const { type, format } = decoderOf({ type: physical, logical_type: logical });
  let spelled = 0;
  const property = fc.property(pages, fc.constantFrom(20, 1 << 16), (values, most) => {
    const spell = spellerOf(type, values);
    for (let from = 0; from < values.length; ) {
      const cells = new Cells(values.length);
      const reached = spell(from, values.length, cells, most);
      const expected = Array.from({ length: reached - from }, (_, i) => escapeCell(format(values.at(from + i))));
      const found = Array.from({ length: cells.count }, (_, i) =>
        cells.bytes.subarray(...cells.starts.slice(i, i + 2)),
      );
      if (found.join('|') !== ['\\N', ...expected].map((cell) => `${cell}\t`).join('|')) return false;
      spelled += reached - from;
      from = Math.max(reached, from + 1);
    }
    return true;
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
  expect(spelled).toBeGreaterThan(50);
});

test('every day of 400 years is spelled as Date has it', () => {
  const days = new Int32Array(146_097).map((_, i) => i - 100_000);
  const cells = new Cells(days.length);
  spellerOf({ kind: 'date' }, days)(0, days.length, cells, Infinity);
  const expected = Array.from(days, (day) => `${new Date(day * 86_400_000).toISOString().slice(0, 10)}\t`).join('');
  expect(cells.bytes.toString('latin1', cells.starts[1], cells.length) === expected).toBe(true);
});

test('two texts that are halves of one character are refused', () => {
  const halves = ByteArrays.packed(Buffer.from('é'), 2, 1);
  expect(() => spellerOf({ kind: 'text' }, halves)(0, 2, new Cells(2), 100)).toThrow('not UTF-8');
});

test('deltas give the numbers that were packed, and a page that is cut short gives those or fails', () => {
  const rising = fc
    .tuple(whole, fc.array(whole, { maxLength: 300, size: 'max' }), fc.bigInt(0n, 64n))
    .map(([first, steps, bits]) => [0n, ...steps].map((step) => (first += BigInt.asUintN(Number(bits), step))));
  const property = fc.property(rising, fc.constantFrom(1, 2), fc.nat(), (numbers, stride, cut) => {
    const values =
      stride === 2 ? BigInt64Array.from(numbers) : Int32Array.from(numbers, (n) => Number(BigInt.asIntN(32, n)));
    const writer = new ByteWriter();
    deltaBinaryPack(writer, values);
    const bytes = writer.getBytes();
    const words = new Int32Array(values.length * stride);
    expect(readDeltas(bytes, words, stride)).toBe(bytes.length);
    expect(Buffer.from(words.buffer).equals(Buffer.from(values.buffer))).toBe(true);
    try {
      readDeltas(bytes.subarray(0, cut % bytes.length), words.fill(0), stride);
    } catch (error) {
      return error.message === 'a page has fewer values than it says';
    }
    return Buffer.from(words.buffer).equals(Buffer.from(values.buffer));
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('Snappy gives what was packed, and of a damaged page nothing but what the library gives', () => {
  const piece = fc
    .tuple(fc.uint8Array({ maxLength: 300, size: 'max' }), fc.constantFrom(1, 3, 5, 300), fc.constantFrom(1, 2, 40))
    .map(([bytes, most, times]) => Buffer.concat(Array(times).fill(bytes.subarray(0, most))));
  const property = fc.property(fc.array(piece), fc.nat(), fc.nat(255), (pieces, place, damage) => {
    const plain = Buffer.concat([...pieces, Buffer.of(1)]);
    const packed = Uint8Array.from(snappyCompress(plain));
    const output = Buffer.alloc(plain.length, 7);
    decompressSnappy(packed, output);
    expect(output.equals(plain)).toBe(true);
    packed[place % packed.length] = damage;
    try {
      decompressSnappy(packed, output.fill(7));
    } catch (error) {
      return error.message === 'a page is not valid Snappy';
    }
    snappyUncompress(packed, plain.fill(0));
    return output.equals(plain);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
