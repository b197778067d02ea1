import type { Advice } from '@rowferry/core/connector';

export type Family = 'number' | 'moment' | 'boolean' | 'binary';

/** One way that a column's values may be written. */
export interface ValueFormat {
  readonly family: Family;
  /** The option that chooses it over its rivals. */
  readonly chosenBy?: Advice;
  /** It is never taken without that option. */
  readonly doubtful?: boolean;
  /** Gives canonical text, or undefined for text that is not in this format. */
  parse(text: string): string | undefined;
}

export const BOOLEAN: ValueFormat = {
  family: 'boolean',
  parse: (text) => (/^true$/i.test(text) ? '1' : /^false$/i.test(text) ? '0' : undefined),
};

export const HEX: ValueFormat = {
  family: 'binary',
  parse: (text) => (text.length % 2 === 0 && /^\\x[\da-f]*$/.test(text) ? text : undefined),
};
