import { type Column, type Json, namesOf, type Text } from '../model/index.js';

/** A part of a source, as plain JSON. Only the source that it came from has to understand it. */
export type Partition = {
  readonly [key: string]: Json | undefined;
  /** It names the same rows only inside the snapshot that it was planned in, so it cannot be resumed. */
  readonly snapshotBound?: boolean;
};

/** The partitions that a partitioner may give. */
export type Split =
  | { readonly kind: 'all' }
  /** From `from` up to but not including `to`, in canonical text. The part with no `from` also takes the NULLs. */
  | {
      readonly kind: 'range';
      readonly columns: string[];
      readonly from?: string[];
      readonly to?: string[];
      /** @internal Its column has dates in several spellings, which are compared by their times. */
      readonly byInstant?: boolean;
    }
  | { readonly kind: 'predicate'; readonly sql: string; readonly snapshotBound?: boolean }
  /** The values for a query's two placeholders. */
  | { readonly kind: 'bounds'; readonly lower: string; readonly upper: string };

/** What a partitioner may ask of a table or query. */
export interface Splittable {
  readonly name: string;
  /** All its columns, whether they are read or not. */
  readonly columns: readonly Column[];
  /** The leading columns of the primary key, as far as their order can be relied on. */
  readonly key: readonly Column[];
  /** The key is unique as it stands here. */
  readonly wholeKey: boolean;
  /** It is a table, and not a view or query, each part of which may cost as much as the whole. */
  readonly stored: boolean;
  /** How many partitions can be read at once. */
  readonly readers: number;
  /** From the catalogue: quick, and possibly far off. */
  readonly estimatedRows: number | undefined;
  /** Counts the rows, but no more than `limit`. */
  count(limit?: number): Promise<number>;
  /** The least and greatest value, in canonical text. Undefined if there are only NULLs. */
  extremes(column: Column): Promise<[string, string] | undefined>;
  /** The values `step` rows after `start` in the order of `columns`, or undefined past the end. */
  seek(columns: readonly Column[], start: string[] | undefined, step: number): Promise<string[] | undefined>;
  /** Splits by where rows are stored, if the database can. */
  physical(count: number): Promise<Split[] | undefined>;
  warn(message: Text): void;
}

/** Splits a source so that each row is in exactly one partition. */
export interface Partitioner {
  /** Says what it does. A run is resumed only if this is unchanged. */
  readonly description: Json;
  /** How many `?` the query must have for it. */
  readonly placeholders?: number;
  split(source: Splittable): Promise<Split[]>;
}

export const MAX_PARTITIONS = 100_000;

/** The ranges below, between and above ascending boundaries. Nothing falls outside them. */
export function rangesBetween(columns: readonly Column[], boundaries: string[][]): Split[] {
  if (boundaries.length === 0) return [{ kind: 'all' }];
  const names = namesOf(columns);
  return [...boundaries, undefined].map((to, i) => ({ kind: 'range', columns: names, from: boundaries[i - 1], to }));
}
