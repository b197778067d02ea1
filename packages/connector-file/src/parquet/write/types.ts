import type { Column, LogicalType } from '@rowferry/core/connector';
import { beyondTimestamps, ticksOf } from './cells.js';
import type { Notation, SchemaElement } from './layout.js';

/** How a column is stored. */
export interface ColumnEncoding extends Pick<Column, 'type' | 'check'> {
  readonly element: Omit<SchemaElement, 'name'>;
  readonly notation: Notation;
  /** Digits after the point, of a decimal or of a second. */
  readonly scale?: number;
  /** Parquet has no such type, so the values are stored as their text. */
  readonly asText?: boolean;
}

/** Other readers refuse a wider decimal, or round it to a double. */
const WIDEST_DECIMAL = 38;
const STRING = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } } as const;
const UNITS = { 3: 'MILLIS', 6: 'MICROS', 9: 'NANOS' } as const;

const asText = (type: LogicalType): ColumnEncoding => ({ type, element: STRING, notation: 'text', asText: true });

function integer(type: LogicalType): ColumnEncoding {
  const bitWidth = ([8, 16, 32] as const).find((width) => (type.bits ?? 64) <= width) ?? 64;
  return {
    type,
    element: {
      type: bitWidth === 64 ? 'INT64' : 'INT32',
      // Not the logical type too: the library writes its width in a form that DuckDB refuses.
      converted_type: `${type.unsigned ? 'U' : ''}INT_${bitWidth}`,
    },
    notation: 'number',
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
    notation: precision > 18 ? 'wide-decimal' : 'number',
    scale,
  };
}

function timestamp({ kind, precision = 6 }: LogicalType): ColumnEncoding {
  const digits = precision <= 3 ? 3 : precision <= 6 ? 6 : 9;
  const [unit, isAdjustedToUTC] = [UNITS[digits], kind === 'timestamptz'];
  const beyond = `${beyondTimestamps(digits)}, 1677 to 2262`;
  return {
    type: { kind, precision: digits, holds: ['far-year'] },
    // Only nanoseconds end at a year that real data has, which makes it worth reading each value twice.
    check: digits === 9 ? (text) => (ticksOf(text, digits) === undefined ? beyond : undefined) : undefined,
    element: {
      type: 'INT64',
      converted_type: isAdjustedToUTC && unit !== 'NANOS' ? `TIMESTAMP_${unit}` : undefined,
      logical_type: { type: 'TIMESTAMP', unit, isAdjustedToUTC },
    },
    notation: 'timestamp',
    scale: digits,
  };
}

export function encodingOf(column: Column): ColumnEncoding {
  const type = column.portable ?? column.type;
  switch (type.kind) {
    case 'boolean':
      return { type, element: { type: 'BOOLEAN' }, notation: 'number' };
    case 'integer':
      return integer(type);
    case 'decimal':
      return decimal(type);
    case 'float':
      return {
        type: { ...type, holds: ['nan', 'infinity'] },
        element: { type: type.bits === 32 ? 'FLOAT' : 'DOUBLE' },
        notation: 'float',
      };
    case 'binary':
      return {
        type: { kind: 'binary' },
        element: { type: 'BYTE_ARRAY' },
        notation: 'binary',
      };
    case 'date':
      return {
        type: { kind: 'date', holds: ['far-year'] },
        element: { type: 'INT32', converted_type: 'DATE', logical_type: { type: 'DATE' } },
        notation: 'date',
      };
    case 'time': {
      const precision = (type.precision ?? 6) > 6 ? 9 : 6;
      return {
        type: { kind: 'time', precision },
        element: { type: 'INT64', logical_type: { type: 'TIME', unit: UNITS[precision], isAdjustedToUTC: false } },
        notation: 'time',
        scale: precision,
      };
    }
    case 'timestamp':
    case 'timestamptz':
      return timestamp(type);
    case 'json':
      return {
        type: { kind: 'json' },
        element: { type: 'BYTE_ARRAY', converted_type: 'JSON', logical_type: { type: 'JSON' } },
        notation: 'text',
      };
    case 'uuid':
      return {
        type,
        element: { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, logical_type: { type: 'UUID' } },
        notation: 'uuid',
      };
    case 'interval':
    case 'bits':
      return asText(type);
    default:
      return { type: { kind: 'text', holds: ['nul'] }, element: STRING, notation: 'text' };
  }
}
