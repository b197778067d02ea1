import { isUtf8 } from 'node:buffer';
import type { LogicalType } from '@rowferry/core/connector';
import type { SchemaElement } from 'hyparquet';
import { parseFloat16 } from 'hyparquet/src/convert.js';
import { formatClock, formatDay, ticksPerDay, timestampFormatter } from '../calendar.js';

/** How the stored values of a Parquet type become canonical text. `format` throws on one that the type does not have. */
export interface LeafDecoder {
  readonly type: LogicalType;
  // biome-ignore lint/suspicious/noExplicitAny: the physical type decides between number, bigint, boolean and bytes.
  readonly format: (stored: any) => string;
}

const DIGITS = { MILLIS: 3, MICROS: 6, NANOS: 9 } as const;
/** DuckDB writes infinity as the greatest value, and minus infinity as its negative. */
const ENDLESS_DAY = 2 ** 31 - 1;
const ENDLESS_TICK = 2n ** 63n - 1n;

const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

function formatText(bytes: Uint8Array): string {
  const text = bufferOf(bytes).toString();
  if (text.includes('\ufffd') && !isUtf8(bytes)) throw new Error('a text is not UTF-8');
  return text;
}

function formatJson(bytes: Uint8Array): string {
  const text = formatText(bytes);
  try {
    JSON.parse(text);
  } catch {
    throw new Error('a value is not JSON');
  }
  return text;
}

const formatFloat = (value: number): string => (Object.is(value, -0) ? '-0' : String(value));
const float = (bits: number): LogicalType => ({ kind: 'float', bits, holds: ['nan', 'infinity'] });

function integer(bits: number, signed: boolean): LeafDecoder {
  if (signed) return { type: { kind: 'integer', bits }, format: String };
  return {
    type: { kind: 'integer', bits, unsigned: true },
    format: (value: number | bigint) => String(typeof value === 'bigint' ? BigInt.asUintN(64, value) : value >>> 0),
  };
}

function decimal(precision: number, scale: number): LeafDecoder {
  if (!(precision > 0 && scale >= 0)) throw new Error('a decimal has no valid precision and scale');
  return {
    type: { kind: 'decimal', precision, scale },
    format(stored: number | bigint | Uint8Array) {
      const units =
        typeof stored === 'object'
          ? BigInt.asIntN(stored.length * 8, BigInt(`0x0${bufferOf(stored).toString('hex')}`))
          : stored;
      const bare = String(units < 0 ? -units : units);
      if (bare.length > precision) throw new Error(`a value is too large for decimal(${precision},${scale})`);
      const digits = bare.padStart(scale + 1, '0');
      return (units < 0 ? '-' : '') + (scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
    },
  };
}

function time(precision: number): LeafDecoder {
  const most = Number(ticksPerDay(precision));
  return {
    type: { kind: 'time', precision },
    format(ticks: number | bigint) {
      if (ticks < 0 || ticks > most) throw new Error('a time lies outside the day');
      return formatClock(Number(ticks), precision);
    },
  };
}

function timestamp(precision: number, utc: boolean): LeafDecoder {
  const format = timestampFormatter(precision, utc ? '+00' : '');
  return {
    type: { kind: utc ? 'timestamptz' : 'timestamp', precision, holds: ['infinity', 'far-year'] },
    format: (ticks: bigint) =>
      ticks === ENDLESS_TICK ? 'infinity' : ticks === -ENDLESS_TICK ? '-infinity' : format(ticks),
  };
}

function formatInterval(bytes: Uint8Array): string {
  const [months, days, millis] = [0, 4, 8].map((at) => bufferOf(bytes).readUInt32LE(at));
  const counts = { year: Math.floor(months / 12), mon: months % 12, day: days };
  const parts = Object.entries(counts).flatMap(([unit, n]) => (n === 0 ? [] : `${n} ${unit}${n === 1 ? '' : 's'}`));
  return [...parts, ...(millis > 0 || parts.length === 0 ? [formatClock(millis, 3)] : [])].join(' ');
}

function unannotated({ type, type_length }: SchemaElement): LeafDecoder {
  switch (type) {
    case 'BOOLEAN':
      return { type: { kind: 'boolean' }, format: (value) => (value ? '1' : '0') };
    case 'INT32':
    case 'INT64':
      return integer(type === 'INT32' ? 32 : 64, true);
    case 'FLOAT':
    case 'DOUBLE':
      return { type: float(type === 'FLOAT' ? 32 : 64), format: formatFloat };
    case 'INT96':
      return { type: { kind: 'timestamp', precision: 9, holds: ['far-year'] }, format: timestampFormatter(9, '') };
    default:
      return {
        type: { kind: 'binary', length: type === 'FIXED_LEN_BYTE_ARRAY' ? type_length : undefined },
        format: (bytes: Uint8Array) => `\\x${bufferOf(bytes).toString('hex')}`,
      };
  }
}

/** The decoder of a leaf, by its logical type, or else by the older converted type. */
export function decoderOf(element: SchemaElement): LeafDecoder {
  const { logical_type: logical, converted_type: converted } = element;
  if (logical?.type === 'INTEGER') return integer(logical.bitWidth, logical.isSigned);
  if (logical?.type === 'DECIMAL') return decimal(logical.precision, logical.scale);
  if (logical?.type === 'TIME') return time(DIGITS[logical.unit]);
  if (logical?.type === 'TIMESTAMP') return timestamp(DIGITS[logical.unit], logical.isAdjustedToUTC);
  const name = logical?.type ?? converted;
  const width = /^(U?)INT_(\d+)$/.exec(name ?? '');
  if (width) return integer(Number(width[2]), !width[1]);
  switch (name) {
    case 'STRING':
    case 'UTF8':
    case 'ENUM':
    case 'NULL':
      return { type: { kind: 'text', holds: ['nul'] }, format: formatText };
    case 'JSON':
      return { type: { kind: 'json' }, format: formatJson };
    case 'UUID':
      return {
        type: { kind: 'uuid' },
        format: (bytes: Uint8Array) =>
          bufferOf(bytes)
            .toString('hex')
            .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
      };
    case 'FLOAT16':
      return { type: float(32), format: (bytes: Uint8Array) => formatFloat(parseFloat16(bytes) as number) };
    case 'DECIMAL':
      return decimal(element.precision ?? 0, element.scale ?? 0);
    case 'DATE':
      return {
        type: { kind: 'date', holds: ['infinity', 'far-year'] },
        format: (days: number) => (Math.abs(days) === ENDLESS_DAY ? `${days < 0 ? '-' : ''}infinity` : formatDay(days)),
      };
    case 'TIME_MILLIS':
    case 'TIME_MICROS':
      return time(name === 'TIME_MILLIS' ? 3 : 6);
    case 'TIMESTAMP_MILLIS':
    case 'TIMESTAMP_MICROS':
      return timestamp(name === 'TIMESTAMP_MILLIS' ? 3 : 6, true);
    case 'INTERVAL':
      return { type: { kind: 'interval', precision: 3 }, format: formatInterval };
    default:
      return unannotated(element);
  }
}
