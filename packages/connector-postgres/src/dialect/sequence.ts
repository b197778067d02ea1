import type { Column } from '@rowferry/core/connector';

/** A sequence as `Counter.native` holds it. Bounds that are those of its type are left out. */
export type Sequence = {
  /** The column's `attidentity`. Empty if a default draws on the sequence. */
  readonly identity: string;
  readonly owned: boolean;
  readonly type: string;
  readonly start: string;
  readonly increment: string;
  readonly min?: string;
  readonly max?: string;
  readonly cache: string;
  readonly cycle: boolean;
  /** The arguments of `setval`. Left out if this user may not read them. */
  readonly last?: string;
  readonly called?: boolean;
};

export const sequenceOf = ({ counter }: Column): Sequence | undefined =>
  counter?.native?.dialect === 'postgres' ? (counter.native.details as Sequence) : undefined;

/** The greatest value of each type that a sequence can have. */
export const GREATEST: ReadonlyMap<string, bigint> = new Map([
  ['smallint', 2n ** 15n - 1n],
  ['integer', 2n ** 31n - 1n],
  ['bigint', 2n ** 63n - 1n],
]);
