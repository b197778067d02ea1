import type { Conversions } from '../contracts/index.js';
import type { Advice, Cell, Column, Conversion, LogicalType, Schema, SpecialValue, Text } from '../model/index.js';
import {
  advise,
  covers,
  encoder,
  fitter,
  formatType,
  Misfit,
  missingSpecialValues,
  option,
  requireColumn,
  SPECIAL_VALUES,
  sameNativeType,
} from '../model/index.js';

export type Count = (column: string, conversion: Conversion) => void;

/** How the values of one source column reach their target column. */
export interface ColumnConverter {
  readonly source: Column;
  readonly target: Column;
  /** When a value in canonical text needs `fromText`: always, or only to explain why the target refused a batch. */
  readonly checked: 'always' | 'on-refusal' | 'never';
  fromText(text: string, count: Count): Cell | Misfit;
  fromValue(value: NonNullable<unknown>, count: Count): Cell | Misfit;
  /** Checks a value that is already spelled for the target. */
  recheck(text: string, count: Count): Cell | Misfit;
}

function unwantedSpecialValues({ zeroDates, nonFinite, nul }: Conversions): SpecialValue[] {
  return [
    ...(zeroDates ? (['zero-date'] as const) : []),
    ...(nonFinite ? (['nan', 'infinity'] as const) : []),
    ...(nul ? (['nul'] as const) : []),
  ];
}

/** The columns that are cast, each with its new type. */
export function resolveCasts(schema: Schema, { cast = {} }: Conversions, owner: string): Map<Column, LogicalType> {
  return new Map(Object.entries(cast).map(([name, type]) => [requireColumn(schema.columns, name, owner), type]));
}

/** The schema that the sink is to take: cast columns have their new type, and a converted value may be NULL. */
export function convertedSchema(schema: Schema, conversions: Conversions, owner: string): Schema {
  const casts = resolveCasts(schema, conversions, owner);
  const nulled = unwantedSpecialValues({ ...conversions, nul: undefined });
  const columns = schema.columns.map((column): Column => {
    const type = casts.get(column);
    const mayBeNulled =
      column.type.holds?.some((special) => nulled.includes(special)) && !schema.key?.includes(column.name);
    const nullable = column.nullable || mayBeNulled === true;
    const { name, autoIncrement, counter } = column;
    return type ? { name, type, nullable, autoIncrement, counter } : { ...column, nullable };
  });
  return { ...schema, columns };
}

export function planColumn(
  source: Column,
  target: Column,
  cast: LogicalType | undefined,
  conversions: Conversions,
  strict: boolean,
): ColumnConverter {
  const unwanted = unwantedSpecialValues(conversions);
  const without = (type: LogicalType): LogicalType => ({
    ...type,
    holds: type.holds?.filter((special) => !unwanted.includes(special)),
  });
  const check = cast || !sameNativeType(source, target) ? target.check : undefined;
  const type = without(target.type);
  const castType = cast && without({ ...cast, holds: SPECIAL_VALUES });
  // An unwanted special value is dropped even on its way into a type that could spell it out.
  const withoutUnwanted = source.type.holds?.some((special) => unwanted.includes(special))
    ? without(source.type)
    : undefined;

  const allowed = new Set<Conversion>();
  if (conversions.zeroDates) allowed.add('zero-dates');
  if (conversions.nonFinite) allowed.add('non-finite');
  if (conversions.nul) allowed.add('nul');

  /** Applies the remedies that the user allowed, one after the other. */
  const settler = (into: LogicalType, lossy: boolean) => {
    const again = fitter(into.kind, into);
    return (first: string | Misfit, count: Count): Cell | Misfit => {
      let result = first;
      let counted: Conversion | undefined;
      while (result instanceof Misfit && result.remedy) {
        const { conversion, value } = result.remedy;
        if (!allowed.has(conversion) && !(lossy && (conversion === 'rounded' || conversion === 'truncated'))) break;
        if (conversion !== counted) count(source.name, conversion);
        counted = conversion;
        if (value === null) return null;
        result = again(value);
      }
      return result;
    };
  };
  const settle = settler(type, false);
  const finish = (fitted: string | Misfit, count: Count): Cell | Misfit => {
    const result = typeof fitted === 'string' ? fitted : settle(fitted, count);
    const reason = check && typeof result === 'string' ? check(result) : undefined;
    return reason ? new Misfit(reason) : result;
  };

  const between =
    castType ??
    (withoutUnwanted && withoutUnwanted.kind !== type.kind ? { ...withoutUnwanted, values: undefined } : undefined);
  const recheck = fitter(type.kind, type);
  const intoTarget = fitter((between ?? source.type).kind, type);
  const settleBetween = between && settler(between, castType !== undefined);
  const onward = settleBetween
    ? (fitted: string | Misfit, count: Count): Cell | Misfit => {
        if (castType) count(source.name, 'cast');
        const result = settleBetween(fitted, count);
        return typeof result === 'string' ? finish(intoTarget(result), count) : result;
      }
    : finish;
  const fromText = between ? fitter(source.type.kind, between) : intoTarget;
  const encode = encoder(between ?? type);
  // Only the column can tell that the string '101' means five.
  const fromValue: typeof encode =
    source.type.kind === 'bits'
      ? (value) => (typeof value === 'string' && /^[01]*$/.test(value) ? fromText(value) : encode(value))
      : encode;

  // JSON that is parsed into texts has no place for \u0000, which JSON that is parsed into bytes may have.
  const nulInJson = type.parsed === 'keys' && source.type.parsed === 'keys-and-numbers';
  const special = nulInJson || missingSpecialValues(type, source.type).length > 0;
  const always =
    between ||
    withoutUnwanted ||
    check ||
    !covers(type, source.type) ||
    (special && !strict) ||
    (nulInJson && conversions.nul);
  return {
    source,
    target,
    checked: always ? 'always' : special ? 'on-refusal' : 'never',
    fromText: (text, count) => onward(fromText(text), count),
    fromValue:
      between || check || source.type.kind === 'bits'
        ? (value, count) => onward(fromValue(value), count)
        : (value, count) => {
            const fitted = encode(value);
            return typeof fitted === 'string' ? fitted : settle(fitted, count);
          },
    recheck: (text, count) => finish(recheck(text), count),
  };
}

/** What the user can do about a misfit, as the end of its message. */
export function adviceFor(misfit: Misfit, { source, target }: ColumnConverter): Text {
  const cast = (type: string): Advice => option('cast', { [source.name]: type });
  switch (misfit.remedy?.conversion) {
    case 'zero-dates':
      return advise` Pass ${option('zeroDates', 'null')} to store NULL.`;
    case 'non-finite':
      return advise` Pass ${option('nonFinite', 'null')} to store NULL.`;
    case 'nul':
      return advise` Pass ${option('nul', 'strip')} to remove it.`;
    case 'rounded':
      return advise` Pass ${cast(formatType(target.type))} to round it.`;
    case 'truncated':
      return advise` Pass ${cast(formatType(target.type))} to cut it.`;
    default:
      return misfit.roomier ? advise` A table created with ${cast(misfit.roomier)} would keep it.` : '';
  }
}
