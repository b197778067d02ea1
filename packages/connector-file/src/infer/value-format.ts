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

/** What `BOOLEAN` gives for these bytes. */
export function booleanAt(bytes: Buffer, start: number, end: number): '0' | '1' | undefined {
  const word = end - start === 4 ? 'true' : 'false';
  if (end - start !== word.length) return undefined;
  for (let i = 0; i < word.length; i++) if ((bytes[start + i] | 32) !== word.charCodeAt(i)) return undefined;
  return word === 'true' ? '1' : '0';
}

export const HEX: ValueFormat = {
  family: 'binary',
  parse: (text) => (text.length % 2 === 0 && /^\\x[\da-f]*$/.test(text) ? text : undefined),
};
