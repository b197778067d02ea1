import { type Column, type LogicalType, survivesDouble } from '@rowferry/core/connector';
import { dialect } from '../dialect/dialect.js';
import { affinityOf, declaredType } from '../dialect/types.js';
import { fitsInt64 } from '../engine/insert.js';

const LOOKS_NUMERIC = /^\s*[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?\s*$/i;

/** Says what numeric affinity would do to a value of this type. */
function affinityCheck(type: LogicalType): Column['check'] {
  if (type.kind === 'decimal' && (type.precision ?? Infinity) > 15) {
    return (text) =>
      fitsInt64(text) || survivesDouble(text) || !/\d/.test(text)
        ? undefined
        : 'would be rounded, since SQLite stores it as a double';
  }
  if (type.kind !== 'json' && type.kind !== 'mixed') return undefined;
  return (tagged) => {
    const text = type.kind === 'json' ? tagged : tagged[0] === 't' ? tagged.slice(1) : '';
    return LOOKS_NUMERIC.test(text) && String(Number(text)) !== text
      ? 'would be turned into a number by the affinity of this column'
      : undefined;
  };
}

/** A column as a target: SQLite enforces no width or length. For a source, `inferTypes` then looks at the values. */
export function typeOf(declared: string): Pick<Column, 'type' | 'native' | 'check'> {
  const { name, type } = declaredType(declared);
  const affinity = affinityOf(declared);
  return {
    type:
      type.kind === 'integer'
        ? { ...type, bits: 64 }
        : type.kind === 'text'
          ? { ...type, length: undefined, fixed: undefined }
          : type,
    native: { dialect: dialect.name, name, sql: declared },
    check: affinity === 'numeric' ? affinityCheck(type) : undefined,
  };
}
