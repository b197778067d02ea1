import { type Column, type LogicalType, RowferryError } from '@rowferry/core/connector';
import type { ParquetWriter } from 'hyparquet-writer';
import { readClock, readDay, ticksPerDay } from './calendar.js';

export type SchemaElement = ParquetWriter['schema'][number];

/** How a column is stored. */
export interface ColumnEncoding extends Pick<Column, 'type' | 'check'> {
  readonly element: Omit<SchemaElement, 'name'>;
  /** From canonical text to what the library takes without converting it. Left out where that is the text's bytes. */
  readonly store?: (text: string) => unknown;
  /** Parquet has no such type, so the values are stored as their text. */
  readonly asText?: boolean;
}

/** Other readers refuse a wider decimal, or round it to a double. */
const WIDEST_DECIMAL = 38;
const STRING = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } } as const;
const UNITS = { 3: 'MILLIS', 6: 'MICROS', 9: 'NANOS' } as const;

const asText = (type: LogicalType): ColumnEncoding => ({ type, element: STRING, asText: true });

function integer(type: LogicalType): ColumnEncoding {
  const bitWidth = ([8, 16, 32] as const).find((width) => (type.bits ?? 64) <= width) ?? 64;
  return {
    type,
    element: {
      type: bitWidth === 64 ? 'INT64' : 'INT32',
      // Not the logical type too: the library writes its width in a form that DuckDB refuses.
      converted_type: `${type.unsigned ? 'U' : ''}INT_${bitWidth}`,
    },
    store: bitWidth === 64 ? BigInt : Number,
  };
}

function decimal(type: LogicalType): ColumnEncoding {
  const scale = Math.max(type.scale ?? 0, 0);
  const precision = Math.max((type.precision ?? Infinity) - (type.scale ?? 0), 0) + scale;
  if (precision > WIDEST_DECIMAL) return asText(type);
  return {
    type: { kind: 'decimal', precision, scale },
    element: {
      ...(precision > 18
        ? { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16 }
        : { type: precision > 9 ? 'INT64' : 'INT32' }),
      converted_type: 'DECIMAL',
      logical_type: { type: 'DECIMAL', precision, scale },
      precision,
      scale,
    },
    store(text) {
      const point = text.indexOf('.');
      const [whole, fraction] = point === -1 ? [text, ''] : [text.slice(0, point), text.slice(point + 1)];
      return BigInt(whole + fraction.padEnd(scale, '0').slice(0, scale));
    },
  };
}

function timestamp({ kind, precision = 6 }: LogicalType, name: string): ColumnEncoding {
  const digits = precision <= 3 ? 3 : precision <= 6 ? 6 : 9;
  const [unit, perDay, isAdjustedToUTC] = [UNITS[digits], ticksPerDay(digits), kind === 'timestamptz'];
  const ticksOf = (text: string): bigint => BigInt(readDay(text)) * perDay + BigInt(readClock(text, digits));
  // The outermost values stand for infinity in other readers.
  const limit = 2n ** 63n - 1n;
  const fits = (ticks: bigint): boolean => ticks > -limit && ticks < limit;
  const beyond = `is outside the years that a Parquet timestamp with ${digits} decimals holds`;
  return {
    type: { kind, precision: digits, holds: ['far-year'] },
    // Only nanoseconds end at a year that real data has, which makes it worth reading each value twice.
    check: digits === 9 ? (text) => (fits(ticksOf(text)) ? undefined : `${beyond}, 1677 to 2262`) : undefined,
    element: {
      type: 'INT64',
      converted_type: isAdjustedToUTC && unit !== 'NANOS' ? `TIMESTAMP_${unit}` : undefined,
      logical_type: { type: 'TIMESTAMP', unit, isAdjustedToUTC },
    },
    store(text) {
      const ticks = ticksOf(text);
      if (!fits(ticks)) throw new RowferryError('value', `${name}: '${text}' ${beyond}. Cast the column to text.`);
      return ticks;
    },
  };
}

export function encodingOf(column: Column): ColumnEncoding {
  const type = column.portable ?? column.type;
  switch (type.kind) {
    case 'boolean':
      return { type, element: { type: 'BOOLEAN' }, store: (text) => text === '1' };
    case 'integer':
      return integer(type);
    case 'decimal':
      return decimal(type);
    case 'float':
      return {
        type: { ...type, holds: ['nan', 'infinity'] },
        element: { type: type.bits === 32 ? 'FLOAT' : 'DOUBLE' },
        store: Number,
      };
    case 'binary':
      return {
        type: { kind: 'binary' },
        element: { type: 'BYTE_ARRAY' },
        store: (text) => Buffer.from(text.slice(2), 'hex'),
      };
    case 'date':
      return {
        type: { kind: 'date', holds: ['far-year'] },
        element: { type: 'INT32', converted_type: 'DATE', logical_type: { type: 'DATE' } },
        store(text) {
          const days = readDay(text);
          if (Math.abs(days) < 2 ** 31 - 1) return days;
          throw new RowferryError(
            'value',
            `${column.name}: '${text}' is outside Parquet's dates. Cast the column to text.`,
          );
        },
      };
    case 'time': {
      const precision = (type.precision ?? 6) > 6 ? 9 : 6;
      return {
        type: { kind: 'time', precision },
        element: { type: 'INT64', logical_type: { type: 'TIME', unit: UNITS[precision], isAdjustedToUTC: false } },
        store: (text) => BigInt(readClock(text, precision)),
      };
    }
    case 'timestamp':
    case 'timestamptz':
      return timestamp(type, column.name);
    case 'json':
      return { type: { kind: 'json' }, element: { type: 'BYTE_ARRAY', logical_type: { type: 'JSON' } } };
    case 'uuid':
      return {
        type,
        element: { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, logical_type: { type: 'UUID' } },
        store: (text) => Buffer.from(text.replaceAll('-', ''), 'hex'),
      };
    case 'interval':
    case 'bits':
      return asText(type);
    default:
      return { type: { kind: 'text', holds: ['nul'] }, element: STRING };
  }
}
