export type Family = 'number' | 'moment' | 'boolean' | 'binary';

/** One way that a column may spell its values. */
export interface ValueFormat {
  readonly family: Family;
  /** The flag that chooses it over its rivals. */
  readonly flag?: string;
  /** It is never taken without that flag. */
  readonly doubtful?: boolean;
  /** Gives canonical text, or undefined for text that is not spelled this way. */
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
