import type { LogicalType, SpecialValue } from './types.js';

export function integerRange(type: LogicalType): [min: bigint, max: bigint] {
  const bits = BigInt(type.bits ?? 64);
  return type.unsigned ? [0n, (1n << bits) - 1n] : [-(1n << (bits - 1n)), (1n << (bits - 1n)) - 1n];
}

const within = (inner: number | undefined, outer: number | undefined): boolean =>
  outer === undefined || (inner !== undefined && inner <= outer);

const wholeDigits = (type: LogicalType): number | undefined =>
  type.precision === undefined ? undefined : type.precision - (type.scale ?? 0);

/** Whether every value of `from`, special values aside, is a value of `to` with the same canonical text. */
export function covers(to: LogicalType, from: LogicalType): boolean {
  if (from.kind !== to.kind) return coversOtherKind(to, from);
  switch (to.kind) {
    case 'integer': {
      const [[low, high], [min, max]] = [integerRange(from), integerRange(to)];
      return low >= min && high <= max;
    }
    case 'decimal':
      return within(wholeDigits(from), wholeDigits(to)) && within(from.scale, to.scale);
    case 'float':
      return (from.bits ?? 64) <= (to.bits ?? 64);
    case 'text':
      if (to.values) return from.values?.every((value) => to.values?.includes(value)) ?? false;
      return within(from.length, to.length) && (!to.fixed || from.fixed === true);
    case 'binary':
    case 'bits':
      return to.fixed ? from.fixed === true && from.length === to.length : within(from.length, to.length);
    case 'json':
      return !to.parsed || from.parsed === to.parsed || from.parsed === 'keys-and-numbers';
    default:
      return within(from.precision, to.precision);
  }
}

function coversOtherKind(to: LogicalType, from: LogicalType): boolean {
  if (to.kind === 'text') {
    const plain = to.length === undefined && !to.values;
    return plain && !['boolean', 'binary', 'mixed'].includes(from.kind);
  }
  if (from.kind === 'boolean') return to.kind === 'integer';
  if (from.kind === 'time') return to.kind === 'interval' && within(from.precision, to.precision);
  if (from.kind === 'integer' && to.kind === 'decimal') {
    return within(String(integerRange(from)[1]).length, wholeDigits(to)) && (to.scale ?? 0) >= 0;
  }
  return false;
}

/** The special values that may come from `from` and have no place in `to`. Text holds every spelling except NUL. */
export function missingSpecialValues(to: LogicalType, from: LogicalType): SpecialValue[] {
  const spelledOut = (special: SpecialValue): boolean =>
    (to.kind === 'text' && special !== 'nul') || (to.kind === 'interval' && special === 'beyond-day');
  return (from.holds ?? []).filter((special) => !to.holds?.includes(special) && !spelledOut(special));
}
