import type { LogicalType } from '../../model/index.js';

export type SizeParameter = 'length' | 'precision' | 'scale';

/** One line of a dialect's type table. In the SQL templates, `{}` stands for the value. */
export interface TypeMapping {
  /** The database's names for the type, in lower case. `*` stands for every type that is not listed. */
  readonly native: readonly string[];
  /** What it holds when it is declared with no numbers in parentheses. */
  readonly logical: LogicalType;
  /** What those numbers mean. */
  readonly parameters?: readonly SizeParameter[];
  /**
   * The type to create, such as `varchar({length})`. A new column gets the first line that holds all its values.
   * A line without `create` is only ever read, or written where it exists.
   */
  readonly create?: string;
  /** The greatest numbers that `create` takes. */
  readonly upTo?: Partial<Record<SizeParameter, number>>;
  /** Also created for a type of its kind with no stated limit. Each value is then checked. */
  readonly otherwise?: boolean;
  /** How a NULL of this type is written in a statement. In bulk text it is always `\N`. */
  readonly null: string;
  /** Selects the value in its canonical spelling. */
  readonly read?: string;
  /** Turns the canonical spelling into the value. */
  readonly write?: string;
  /**
   * Rewrites a value's canonical text just before it is sent, for a database that would misread that spelling. If no
   * spelling will do, it throws an error that `diagnose` puts down to the data.
   */
  readonly respell?: (text: string, column: string) => string;
  /** Spells a value for a default or a check, where `write` would call a function or spell it unlike the rows. */
  readonly constant?: (text: string) => string;
  /** Makes the value sort as its logical type does. */
  readonly compare?: string;
  /** For a type that may hold dates as text, in whatever spelling they were given. */
  readonly instant?: {
    /** Gives a stored value or a literal as a canonical timestamp in UTC, or NULL if it is none. */
    readonly sortKey: string;
    /** A condition that an index can serve. It holds at least where the key is NULL, or is `{from}` or later. */
    readonly notBefore?: string;
  };
  /** What does not survive the trip, for the docs and for `plan`. */
  readonly loses?: string;
}
