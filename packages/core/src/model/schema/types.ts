/** The kinds of value that every database maps to and from. */
export type Kind =
  | 'boolean'
  | 'integer'
  | 'decimal'
  | 'float'
  | 'text'
  | 'binary'
  | 'bits'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'timestamptz'
  | 'interval'
  | 'json'
  | 'uuid'
  /** Each value carries its own kind: integer, float, text or binary. */
  | 'mixed';

/** Values that some databases hold and others do not. */
export type SpecialValue =
  /** U+0000 in text. */
  | 'nul'
  | 'nan'
  | 'infinity'
  /** A date that the calendar lacks, such as 0000-00-00. */
  | 'zero-date'
  /** A year before 1 or after 9999. */
  | 'far-year'
  /** A time below 00:00 or above 24:00. */
  | 'beyond-day';

export const SPECIAL_VALUES: readonly SpecialValue[] = [
  'nul',
  'nan',
  'infinity',
  'zero-date',
  'far-year',
  'beyond-day',
];

/** A set of values. A limit that is left out is no limit. */
export interface LogicalType {
  readonly kind: Kind;
  /** Width of an integer (64 if left out) or a float (32 or 64). */
  readonly bits?: number;
  readonly unsigned?: boolean;
  /** Digits of a decimal, or fractional digits of a time. */
  readonly precision?: number;
  readonly scale?: number;
  /** Characters of text, bytes of binary, or bits. */
  readonly length?: number;
  /** The database pads values to `length`. */
  readonly fixed?: boolean;
  /** The only texts allowed: an enum. */
  readonly values?: readonly string[];
  /** JSON that is stored parsed: it keeps one of two equal keys, and may keep numbers only as doubles. */
  readonly parsed?: 'keys' | 'keys-and-numbers';
  readonly holds?: readonly SpecialValue[];
}

/** A column's type as its own database spells it, so that a copy within one kind of database keeps it. */
export interface NativeType {
  readonly dialect: string;
  /** The name under which the dialect's type table lists it. */
  readonly name: string;
  /** What follows the column's name in CREATE TABLE. */
  readonly sql: string;
  /** User-defined types that must exist first, in the order to create them. */
  readonly requires?: readonly { readonly name: string; readonly create: string }[];
}

/** What numbers the new rows of a column, and remembers the numbers of deleted ones. */
export interface Counter {
  /** The number that the next row would get. Left out if that is below 1, or `hidden`. */
  readonly next?: string;
  /** This user may not read its position. */
  readonly hidden?: boolean;
  /** What else its own kind of database needs to make its like: a step, bounds and so on. */
  readonly native?: { readonly dialect: string; readonly details: Json };
}

export interface Column {
  readonly name: string;
  readonly type: LogicalType;
  readonly nullable: boolean;
  readonly native?: NativeType;
  /** The type to create in another kind of database, where `type` says only how the values are stored. */
  readonly portable?: LogicalType;
  /** `type` is a guess, which the source checks as it reads. */
  readonly guessed?: boolean;
  /** The database numbers new rows in this column. */
  readonly autoIncrement?: boolean;
  /** The source's counter for this column, as it was when the run began. */
  readonly counter?: Counter;
  /** The type that it was declared with, if its values do not fit that and `type` is another. */
  readonly declared?: LogicalType;
  /** For a limit that `type` cannot express: says why a value, in canonical text, would not be stored as it is. */
  readonly check?: (text: string) => string | undefined;
}

export interface Schema {
  readonly columns: readonly Column[];
  /** The columns of the primary key, if there is one. */
  readonly key?: readonly string[];
}

/** A value as a source gives it. 64-bit integers are `bigint`; decimals, dates, times and JSON are strings. */
export type Value = null | boolean | number | bigint | string | Uint8Array;

export type Row = Record<string, Value>;

export type Json = null | boolean | number | string | readonly Json[] | { readonly [key: string]: Json | undefined };

export interface TableName {
  readonly schema?: string;
  readonly name: string;
}

/** Two databases may give one name to different types of their own. */
export function sameNativeType({ native: a }: Column, { native: b }: Column): boolean {
  const definitions = ({ requires = [] }: NativeType): string => requires.map(({ create }) => create).join();
  return a !== undefined && a.dialect === b?.dialect && a.sql === b.sql && definitions(a) === definitions(b);
}

/** What a column's values stand for, however they are stored. */
export const meantType = (column: Column): LogicalType => column.portable ?? column.type;

export const isDated = ({ kind }: LogicalType): boolean =>
  kind === 'date' || kind === 'timestamp' || kind === 'timestamptz';
