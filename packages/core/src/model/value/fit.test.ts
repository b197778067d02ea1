import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planColumn } from '../../convert/column-plan.js';
import { covers } from '../schema/covers.js';
import { formatType, parseTypeName } from '../schema/type-name.js';
import { fitter } from './fit.js';
import { exactJson } from './json.js';
import { Misfit } from './misfit.js';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 2000 });
const fit = (from, to, text) => fitter(from, typeof to === 'string' ? parseTypeName(to) : to)(text);

/** A decimal as a whole number of 10^-12. */
function units(text) {
  const [whole, fraction = ''] = text.split('.');
  return BigInt(whole + fraction.padEnd(12, '0'));
}

test('a decimal is kept, out of range, or offered rounded half away from zero', () => {
  const decimals = fc.tuple(fc.bigInt(-99999n, 99999n), fc.nat(12));
  check(
    decimals,
    fc.integer({ min: 1, max: 12 }),
    fc.integer({ min: -5, max: 8 }),
    ([digits, shift], precision, scale) => {
      const value = digits * 10n ** BigInt(shift);
      const [size, step] = [value < 0n ? -value : value, 10n ** BigInt(12 - scale)];
      const result = fit('text', { kind: 'decimal', precision, scale }, `${digits}e${shift - 12}`);
      if (size >= step * 10n ** BigInt(precision)) expect(result.reason).toMatch('out of range');
      else if (size % step === 0n) expect(units(result)).toBe(value);
      else expect(units(result.remedy.value)).toBe(((size + step / 2n) / step) * step * (value < 0n ? -1n : 1n));
    },
  );
});

test('an integer goes into a float only if the float is that integer', () => {
  check(fc.bigInt(-(10n ** 9n), 10n ** 9n), fc.nat(9), fc.boolean(), (digits, zeros, narrow) => {
    const value = digits * 10n ** BigInt(zeros);
    const nearest = narrow ? Math.fround(Number(value)) : Number(value);
    const result = fit('integer', narrow ? 'real' : 'double', String(value));
    if (BigInt(nearest) === value) expect(Number(result)).toBe(nearest);
    else expect(result).toBeInstanceOf(Misfit);
  });
});

test('a float keeps its bits, and goes into an integer with all its digits', () => {
  check(fc.oneof(fc.double({ noNaN: true }), fc.float({ noNaN: true })).filter(Number.isFinite), (value) => {
    const text = Object.is(value, -0) ? '-0' : value.toExponential();
    expect(Number(fit('float', 'double', text))).toBe(value);
    expect(fit('float', 'real', text) instanceof Misfit).toBe(Math.fround(value) !== value);
  });
  expect(fit('float', 'bigint', '1.152921504606847e+18')).toBe('1152921504606846976');
  expect(fit('float', 'bigint', '-9223372036854776000')).toBe('-9223372036854775808');
});

test('a moment in any zone becomes the same instant in UTC', () => {
  const dates = fc.date({ min: new Date('0001-01-02'), max: new Date('9999-12-30'), noInvalidDate: true });
  check(dates, fc.integer({ min: -900, max: 900 }), (date, minutes) => {
    const zone = (minutes < 0 ? '-' : '+') + new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16);
    const local = new Date(date.getTime() + minutes * 60_000).toISOString().replace('Z', zone);
    expect(fit('text', 'timestamptz', local)).toBe(
      date
        .toISOString()
        .replace('T', ' ')
        .replace(/\.?0*Z/, '+00'),
    );
  });
});

test('a date fits if the calendar has it', () => {
  check(
    fc.integer({ min: 16, max: 24 }),
    fc.nat(4),
    fc.nat(13),
    fc.integer({ min: 27, max: 32 }),
    (century, year, month, day) => {
      const text = `${century * 100 + year}-${String(month).padStart(2, '0')}-${day}`;
      const real = new Date(Date.UTC(century * 100 + year, month - 1, day)).toISOString().startsWith(text);
      expect(fit('text', 'date', text) === text).toBe(real);
    },
  );
});

test('JSON is kept as it is, unless parsing it would lose a key or a digit', () => {
  const parsed = { kind: 'json', parsed: 'keys-and-numbers' };
  check(fc.jsonValue(), (value) => {
    const text = exactJson(value);
    expect(JSON.stringify(JSON.parse(text))).toBe(JSON.stringify(value));
    expect(fit('text', parsed, text)).toBe(text);
  });
  for (const text of ['{"a":1,"\\u0061":2}', '{"a":{"b":1},"a" :2}', '[0.10000000000000000001]', '1e999', '{', '']) {
    expect(fit('text', parsed, text)).toBeInstanceOf(Misfit);
  }
});

/** Types with their extreme values. */
const extremes = Object.entries({
  boolean: ['0', '1'],
  tinyint: ['-128', '127'],
  'tinyint unsigned': ['255'],
  mediumint: ['-8388608'],
  bigint: ['-9223372036854775808'],
  'bigint unsigned': ['18446744073709551615'],
  'decimal(3,0)': ['-999'],
  'decimal(5,2)': ['999.99'],
  'decimal(2,4)': ['0.0099'],
  'decimal(4,-2)': ['999900'],
  'decimal(19,0)': ['9'.repeat(19)],
  decimal: [`${'9'.repeat(70)}.${'1'.repeat(40)}`],
  real: [String(Math.fround(0.1))],
  double: ['0.1', '5e-324'],
  'char(2)': ['😀😀', ''],
  'varchar(2)': ['a ', '😀😀'],
  text: ['long enough '],
  'binary(1)': ['\\x', '\\xff'],
  binary: ['\\xff00'],
  'bit(2)': ['01'],
  'bit(3)': ['101'],
  date: ['0001-01-01'],
  'time(0)': ['24:00:00'],
  'time(6)': ['00:00:00.000001'],
  'interval(3)': ['-1 days +00:00:00.001'],
  'timestamp(0)': ['9999-12-31 23:59:59'],
  'timestamp(6)': ['2000-01-01 00:00:00.000001'],
  'timestamptz(6)': ['2000-01-01 00:00:00.000001+00'],
  json: ['{"a":1,"a":2}'],
  jsonb: ['1e999'],
  uuid: ['ffffffff-ffff-ffff-ffff-ffffffffffff'],
});

test('a type that covers another takes its extreme values unchanged, but for zeros that pad a scale', () => {
  const unpadded = (text) => text.replace(/\.(\d*?)0*$/, (_, kept) => kept && `.${kept}`);
  const covered = extremes.flatMap(([from, values]) =>
    extremes.filter(([to]) => covers(parseTypeName(to), parseTypeName(from))).map(([to]) => ({ from, to, values })),
  );
  expect(covered.length).toBeGreaterThan(2 * extremes.length);
  for (const { from, to, values } of covered) {
    const fitted = values.map((value) => fit(parseTypeName(from).kind, to, value));
    expect(
      fitted.map((text) => (text instanceof Misfit ? text : unpadded(text))),
      `${from} to ${to}`,
    ).toEqual(values);
  }
});

test('a type is printed as a cast reads it', () => {
  for (const [name] of extremes) expect(formatType(parseTypeName(name))).toBe(name);
});

test('bits are the same number as text and as a JavaScript value', () => {
  const column = (type) => ({ name: 'v', type: parseTypeName(type), nullable: true });
  const plan = planColumn(column('bit(3)'), column('integer'), undefined, {}, true);
  expect([plan.fromText('101', () => {}), plan.fromValue('101', () => {})]).toEqual(['5', '5']);
});
