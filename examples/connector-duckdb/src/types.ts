import { type LogicalType, type TypeMapping, typeMapping } from '@rowferry/core/connector';

/** DuckDB puts (BC) after the date, and the canonical spelling has BC at the end. */
const dated = (name: string, kind: LogicalType['kind'], precision?: number, more?: object): TypeMapping =>
  typeMapping(
    name,
    { kind, precision, holds: ['infinity', 'far-year'] },
    {
      read: String.raw`regexp_replace({}::VARCHAR, ' \(BC\)(.*)', '\1 BC')`,
      write: String.raw`regexp_replace({}, '^(\S+)(.*) BC$', '\1 (BC)\2')::${name}`,
      otherwise: true,
      ...more,
    },
  );

export const types: readonly TypeMapping[] = [
  typeMapping('boolean', { kind: 'boolean' }, { read: '{}::INTEGER' }),
  ...Object.entries({ tinyint: 8, smallint: 16, integer: 32, bigint: 64 }).flatMap(([name, bits]) => [
    typeMapping(name, { kind: 'integer', bits }),
    typeMapping(`u${name}`, { kind: 'integer', bits, unsigned: true }),
  ]),
  { native: ['hugeint', 'uhugeint'], logical: { kind: 'decimal', precision: 39, scale: 0 }, null: 'NULL' },
  typeMapping(
    'decimal',
    { kind: 'decimal' },
    { parameters: ['precision', 'scale'], create: 'decimal({precision},{scale})', upTo: { precision: 38 } },
  ),
  typeMapping('float', { kind: 'float', bits: 32, holds: ['nan', 'infinity'] }, { read: '{}::DOUBLE' }),
  typeMapping('double', { kind: 'float', bits: 64, holds: ['nan', 'infinity'] }),
  typeMapping('varchar', { kind: 'text', holds: ['nul'] }),
  typeMapping(
    'blob',
    { kind: 'binary' },
    { read: String.raw`('\x' || lower(hex({})))`, write: 'unhex(substr({}, 3))' },
  ),
  dated('date', 'date'),
  typeMapping('time', { kind: 'time', precision: 6 }, { otherwise: true }),
  dated('timestamp', 'timestamp', 6),
  ...Object.entries({ s: 0, ms: 3, ns: 9 }).map(([unit, digits]) =>
    dated(`timestamp_${unit}`, 'timestamp', digits, { create: undefined }),
  ),
  dated('timestamp with time zone', 'timestamptz', 6),
  typeMapping(
    'interval',
    { kind: 'interval', precision: 6 },
    { read: "replace({}::VARCHAR, 'month', 'mon')", otherwise: true },
  ),
  typeMapping('json', { kind: 'json' }),
  typeMapping('uuid', { kind: 'uuid' }),
  { native: ['*'], logical: { kind: 'text' }, null: 'NULL', loses: 'Outside DuckDB, the type: values arrive as text.' },
];
