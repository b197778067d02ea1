import type { LogicalType } from '../model/index.js';

/** The conversions that the user asked for. */
export interface Conversions {
  readonly cast?: Readonly<Record<string, LogicalType>>;
  readonly zeroDates?: 'null';
  readonly nonFinite?: 'null';
  readonly nul?: 'strip';
}
