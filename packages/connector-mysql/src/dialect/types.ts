import { type LogicalType, plainDecimal, type TypeMapping } from '@rowferry/core/connector';
import { jsonRespeller } from './json-numbers.js';
import type { Flavour } from './server.js';

const text: LogicalType = { kind: 'text', holds: ['nul'] };
const bytes = { write: 'UNHEX(SUBSTRING({}, 3))', constant: (hex: string): string => `x'${hex.slice(2)}'` };

const integers = (
  [
    ['tinyint', 8],
    ['smallint', 16],
    ['mediumint', 24],
    ['int', 32],
    ['bigint', 64],
  ] as const
).flatMap(([name, bits]): TypeMapping[] => [
  { native: [name], logical: { kind: 'integer', bits }, create: name, null: 'NULL' },
  {
    native: [`${name} unsigned`],
    logical: { kind: 'integer', bits, unsigned: true },
    create: `${name} unsigned`,
    null: 'NULL',
  },
]);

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

export function typesOf(flavour: Flavour, misreadsJsonNumbers = false): readonly TypeMapping[] {
  const mariadb = flavour === 'mariadb';
  return [
    {
      native: [],
      logical: { kind: 'boolean' },
      create: 'tinyint(1)',
      null: 'NULL',
      loses: 'It is read back as an integer.',
    },
    ...integers,
    { native: ['year'], logical: { kind: 'integer', bits: 16 }, null: 'NULL', write: '{} + 0', compare: '({} + 0)' },
    {
      native: ['decimal'],
      logical: { kind: 'decimal' },
      parameters: ['precision', 'scale'],
      create: 'decimal({precision},{scale})',
      upTo: { precision: 65, scale: 30 },
      null: 'NULL',
    },
    {
      native: [],
      logical: { kind: 'decimal', precision: 65, scale: 30 },
      create: 'decimal(65,30)',
      otherwise: true,
      null: 'NULL',
      loses: "For a decimal without limits. Each value's own scale is lost, and one that needs more digits is refused.",
    },
    // On its own, a FLOAT is printed with six digits.
    {
      native: ['float'],
      logical: { kind: 'float', bits: 32 },
      create: 'float',
      null: 'NULL',
      read: '{} + 0e0',
      loses: 'The sign of zero.',
    },
    {
      native: ['double'],
      logical: { kind: 'float', bits: 64 },
      create: 'double',
      null: 'NULL',
      read: '{} + 0e0',
      loses: 'The sign of zero.',
    },
    {
      native: ['char'],
      logical: { ...text, fixed: true },
      parameters: ['length'],
      create: 'char({length}) COLLATE utf8mb4_bin',
      upTo: { length: 255 },
      null: 'NULL',
      loses: 'The padding: values are read without trailing spaces.',
    },
    {
      native: ['varchar'],
      logical: text,
      parameters: ['length'],
      create: 'varchar({length})',
      upTo: { length: 16383 },
      null: 'NULL',
    },
    { native: ['longtext', 'mediumtext', 'text', 'tinytext'], logical: text, create: 'longtext', null: 'NULL' },
    { native: ['enum', 'set'], logical: { kind: 'text' }, null: 'NULL' },
    {
      native: ['binary'],
      logical: { kind: 'binary', fixed: true },
      parameters: ['length'],
      create: 'binary({length})',
      upTo: { length: 255 },
      null: 'NULL',
      ...bytes,
    },
    {
      native: ['varbinary'],
      logical: { kind: 'binary' },
      parameters: ['length'],
      create: 'varbinary({length})',
      upTo: { length: 16383 },
      null: 'NULL',
      ...bytes,
    },
    {
      native: ['longblob', 'mediumblob', 'blob', 'tinyblob', 'vector'],
      logical: { kind: 'binary' },
      create: 'longblob',
      null: 'NULL',
      ...bytes,
    },
    {
      native: GEOMETRIES,
      logical: { kind: 'binary' },
      null: 'NULL',
      ...bytes,
      loses: 'Outside MySQL, the type: a shape arrives as four bytes of SRID and then its WKB.',
    },
    {
      native: ['bit'],
      logical: { kind: 'bits', fixed: true },
      parameters: ['length'],
      create: 'bit({length})',
      upTo: { length: 64 },
      null: 'NULL',
      write: 'CAST(CONV({}, 2, 10) AS UNSIGNED)',
      constant: (bits) => `b'${bits}'`,
    },
    { native: ['date'], logical: { kind: 'date', holds: ['zero-date'] }, create: 'date', null: 'NULL' },
    {
      native: ['time'],
      logical: time,
      parameters: ['precision'],
      create: 'time({precision})',
      upTo: { precision: 6 },
      null: 'NULL',
    },
    { native: [], logical: { ...time, precision: 6 }, create: 'time(6)', otherwise: true, null: 'NULL' },
    {
      native: ['datetime'],
      logical: datetime,
      parameters: ['precision'],
      create: 'datetime({precision})',
      upTo: { precision: 6 },
      null: 'NULL',
    },
    { native: [], logical: { ...datetime, precision: 6 }, create: 'datetime(6)', otherwise: true, null: 'NULL' },
    {
      native: ['timestamp'],
      logical: { ...datetime, kind: 'timestamptz' },
      parameters: ['precision'],
      null: 'NULL',
      write: "SUBSTRING_INDEX({}, '+', 1)",
    },
    // TIMESTAMP ends in 2038, so it is never created.
    {
      native: [],
      logical: { kind: 'timestamptz' },
      create: 'datetime({precision})',
      upTo: { precision: 6 },
      null: 'NULL',
      loses: UTC_ONLY,
    },
    {
      native: [],
      logical: { kind: 'timestamptz', precision: 6 },
      create: 'datetime(6)',
      otherwise: true,
      null: 'NULL',
      loses: UTC_ONLY,
    },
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
    {
      native: ['*'],
      logical: { kind: 'text' },
      null: 'NULL',
      loses: 'Outside MariaDB, the type: INET4 and INET6 arrive as their text.',
    },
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
