import { type LogicalType, plainDecimal, type TypeMapping, typeMapping } from '@rowferry/core/connector';
import { jsonRespeller } from './json-numbers.js';
import type { Flavour } from './server.js';

const text: LogicalType = { kind: 'text', holds: ['nul'] };
const bytes = { write: 'UNHEX(SUBSTRING({}, 3))', constant: (hex: string): string => `x'${hex.slice(2)}'` };
const bits = { write: 'CAST(CONV({}, 2, 10) AS UNSIGNED)', constant: (digits: string): string => `b'${digits}'` };
// On its own, a FLOAT is printed with six digits.
const floating = { read: '{} + 0e0', loses: 'The sign of zero.' };

const BLOBS = ['longblob', 'mediumblob', 'blob', 'tinyblob', 'vector'];

const integers = Object.entries({ tinyint: 8, smallint: 16, mediumint: 24, int: 32, bigint: 64 }).flatMap(
  ([name, size]) => [
    typeMapping(name, { kind: 'integer', bits: size }),
    typeMapping(`${name} unsigned`, { kind: 'integer', bits: size, unsigned: true }),
  ],
);

export const GEOMETRIES = [
  'geometry',
  'point',
  'linestring',
  'polygon',
  'multipoint',
  'multilinestring',
  'multipolygon',
  'geometrycollection',
  'geomcollection',
];

const datetime: LogicalType = { kind: 'timestamp', precision: 0, holds: ['zero-date'] };
const time: LogicalType = { kind: 'time', precision: 0, holds: ['beyond-day'] };
const UTC_ONLY = 'The zone: the column holds the time in UTC.';

type Limits = NonNullable<TypeMapping['upTo']>;

/** A type that is declared with the numbers of `upTo`, in that order. */
function sized(name: string, logical: LogicalType, upTo: Limits, more?: Partial<TypeMapping>): TypeMapping {
  const parameters = Object.keys(upTo) as (keyof Limits)[];
  const create = `${name}(${parameters.map((parameter) => `{${parameter}}`).join()})`;
  return typeMapping(name, logical, { parameters, create, upTo, ...more });
}

/** A type that is created for `logical`, and read back by another line. */
const forNewColumns = (create: string, logical: LogicalType, more: Partial<TypeMapping>): TypeMapping =>
  typeMapping(create, logical, { native: [], ...more });

export function typesOf(flavour: Flavour, misreadsJsonNumbers = false): readonly TypeMapping[] {
  const mariadb = flavour === 'mariadb';
  return [
    forNewColumns('tinyint(1)', { kind: 'boolean' }, { loses: 'It is read back as an integer.' }),
    ...integers,
    { native: ['year'], logical: { kind: 'integer', bits: 16 }, null: 'NULL', write: '{} + 0', compare: '({} + 0)' },
    sized('decimal', { kind: 'decimal' }, { precision: 65, scale: 30 }),
    {
      native: [],
      logical: { kind: 'decimal', precision: 65, scale: 30 },
      create: 'decimal(65,30)',
      otherwise: true,
      null: 'NULL',
      loses: "For a decimal without limits. Each value's own scale is lost, and one that needs more digits is refused.",
    },
    typeMapping('float', { kind: 'float', bits: 32 }, floating),
    typeMapping('double', { kind: 'float', bits: 64 }, floating),
    {
      native: ['char'],
      logical: { ...text, fixed: true },
      parameters: ['length'],
      create: 'char({length}) COLLATE utf8mb4_bin',
      upTo: { length: 255 },
      null: 'NULL',
      loses: 'The padding: values are read without trailing spaces.',
    },
    sized('varchar', text, { length: 16383 }),
    { native: ['longtext', 'mediumtext', 'text', 'tinytext'], logical: text, create: 'longtext', null: 'NULL' },
    { native: ['enum', 'set'], logical: { kind: 'text' }, null: 'NULL' },
    sized('binary', { kind: 'binary', fixed: true }, { length: 255 }, bytes),
    sized('varbinary', { kind: 'binary' }, { length: 16383 }, bytes),
    typeMapping('longblob', { kind: 'binary' }, { native: BLOBS, ...bytes }),
    {
      native: GEOMETRIES,
      logical: { kind: 'binary' },
      null: 'NULL',
      ...bytes,
      loses: 'Outside MySQL, the type: a shape arrives as four bytes of SRID and then its WKB.',
    },
    sized('bit', { kind: 'bits', fixed: true }, { length: 64 }, bits),
    typeMapping('date', { kind: 'date', holds: ['zero-date'] }),
    sized('time', time, { precision: 6 }),
    forNewColumns('time(6)', { ...time, precision: 6 }, { otherwise: true }),
    sized('datetime', datetime, { precision: 6 }),
    forNewColumns('datetime(6)', { ...datetime, precision: 6 }, { otherwise: true }),
    {
      native: ['timestamp'],
      logical: { ...datetime, kind: 'timestamptz' },
      parameters: ['precision'],
      null: 'NULL',
      write: "SUBSTRING_INDEX({}, '+', 1)",
    },
    // TIMESTAMP ends in 2038, so it is never created.
    forNewColumns('datetime({precision})', { kind: 'timestamptz' }, { upTo: { precision: 6 }, loses: UTC_ONLY }),
    forNewColumns('datetime(6)', { kind: 'timestamptz', precision: 6 }, { otherwise: true, loses: UTC_ONLY }),
    {
      native: ['json'],
      logical: { kind: 'json', parsed: mariadb ? undefined : 'keys-and-numbers' },
      create: 'json',
      otherwise: true,
      // MySQL makes no JSON of a string that it takes for binary.
      write: mariadb ? undefined : 'CONVERT({} USING utf8mb4)',
      respell: mariadb ? undefined : jsonRespeller(misreadsJsonNumbers),
      null: 'NULL',
      loses: mariadb
        ? undefined
        : 'White space and the order of keys. A repeated key, or a number that a double would round, is refused.',
    },
    { native: ['uuid'], logical: { kind: 'uuid' }, null: 'NULL' },
    typeMapping('*', { kind: 'text' }, { loses: 'Outside MariaDB, the type: INET4 and INET6 arrive as their text.' }),
  ];
}

/** For the types that change a value without a warning, and that no logical type describes. */
export function silentLimit(
  name: string,
  numbers: readonly number[],
  members: readonly string[],
): ((text: string) => string | undefined) | undefined {
  if (name === 'year')
    return (year) =>
      year === '0' || (Number(year) >= 1901 && Number(year) <= 2155) ? undefined : 'is not a year from 1901 to 2155';
  if (name === 'set') {
    return (list) => {
      const given = list.split(',');
      return members.filter((member) => given.includes(member)).join() === list
        ? undefined
        : `is not a list of ${members.join(', ')}, in that order`;
    };
  }
  const scale = numbers[1];
  if (scale === undefined || (name !== 'float' && name !== 'double')) return undefined;
  return (value) => {
    const rounded = Number(Number(value).toFixed(scale));
    const same =
      plainDecimal(value) === undefined || (name === 'float' ? Math.fround(rounded) : rounded) === Number(value);
    return same ? undefined : `would be rounded in ${name}(${numbers.join()})`;
  };
}
