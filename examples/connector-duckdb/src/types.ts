import type { LogicalType, TypeMapping } from '@rowferry/core/connector';

/** A type that is created under its own name. */
function line(name: string, logical: LogicalType, more: Partial<TypeMapping> = {}): TypeMapping {
  return { native: [name], logical, create: name, null: 'NULL', ...more };
}

/** DuckDB puts (BC) after the date, and the canonical spelling has BC at the end. */
const dated = (name: string, kind: LogicalType['kind'], precision?: number, more?: object): TypeMapping =>
  line(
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
  line('boolean', { kind: 'boolean' }, { read: '{}::INTEGER' }),
  ...Object.entries({ tinyint: 8, smallint: 16, integer: 32, bigint: 64 }).flatMap(([name, bits]) => [
    line(name, { kind: 'integer', bits }),
    line(`u${name}`, { kind: 'integer', bits, unsigned: true }),
  ]),
  { native: ['hugeint', 'uhugeint'], logical: { kind: 'decimal', precision: 39, scale: 0 }, null: 'NULL' },
  line(
    'decimal',
    { kind: 'decimal' },
    { parameters: ['precision', 'scale'], create: 'decimal({precision},{scale})', upTo: { precision: 38 } },
  ),
  line('float', { kind: 'float', bits: 32, holds: ['nan', 'infinity'] }, { read: '{}::DOUBLE' }),
  line('double', { kind: 'float', bits: 64, holds: ['nan', 'infinity'] }),
  line('varchar', { kind: 'text', holds: ['nul'] }),
  line('blob', { kind: 'binary' }, { read: String.raw`('\x' || lower(hex({})))`, write: 'unhex(substr({}, 3))' }),
  dated('date', 'date'),
  line('time', { kind: 'time', precision: 6 }, { otherwise: true }),
  dated('timestamp', 'timestamp', 6),
  ...Object.entries({ s: 0, ms: 3, ns: 9 }).map(([unit, digits]) =>
    dated(`timestamp_${unit}`, 'timestamp', digits, { create: undefined }),
  ),
  dated('timestamp with time zone', 'timestamptz', 6),
  line(
    'interval',
    { kind: 'interval', precision: 6 },
    { read: "replace({}::VARCHAR, 'month', 'mon')", otherwise: true },
  ),
  line('json', { kind: 'json' }),
  line('uuid', { kind: 'uuid' }),
  { native: ['*'], logical: { kind: 'text' }, null: 'NULL', loses: 'Outside DuckDB, the type: values arrive as text.' },
];
