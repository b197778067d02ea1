import type { Column, Schema } from '../model/index.js';

/** Where a value has the strings of decimal and date columns: it is one (`true`), or they are in these of its members. */
export type TypedStrings = true | { readonly [member: string]: TypedStrings | undefined };

/** What a dataset's steps know of rows that have no schema. It is not for connectors, and is not published. */
export interface Lineage {
  /** @internal The schema was told from the first rows. */
  readonly inferred?: boolean;
  /** @internal Types from upstream, for the columns that the rows so far have left unchanged. */
  readonly hints?: () => Schema | undefined;
  /** @internal Those of the columns that are known. */
  readonly declared?: readonly Column[];
  /** @internal Where the rows so far have held the strings of decimal and date columns. */
  readonly typedStrings?: () => TypedStrings | undefined;
}
