/** The explicit conversions. `cast` counts every value that was cast, and `rounded` and `truncated` those it changed. */
export type Conversion = 'cast' | 'rounded' | 'truncated' | 'zero-dates' | 'nul' | 'non-finite';

export interface ConversionCount {
  readonly column: string;
  readonly conversion: Conversion;
  count: number;
}

export interface TableReport {
  readonly name: string;
  /** `failed` and `not started` appear only in the report of an error. */
  readonly status: 'done' | 'skipped' | 'failed' | 'not started';
  /** Always `rowsWritten + rowsRejected`. A resumed run includes the rows of the run that it continues. */
  readonly rowsRead: number;
  readonly rowsWritten: number;
  readonly rowsRejected: number;
  /** Of those written, the rows that a later version of the same key replaced. */
  readonly rowsSuperseded: number;
  /**
   * Only for an upsert, and all three or none: with `rowsSuperseded` they add up to `rowsWritten`. They are left out where
   * the database's own counts do not, as when a trigger sends rows elsewhere.
   */
  readonly rowsInserted?: number;
  /** Where identical rows cannot be left alone, as under a trigger, they count as updated. */
  readonly rowsUpdated?: number;
  /** The rows that the target had already, with the same values. They were not rewritten. */
  readonly rowsUnchanged?: number;
  /** A `resumed` partition was finished by an earlier run. */
  readonly partitions: readonly { readonly rows: number; readonly resumed?: true }[];
  readonly conversions: readonly ConversionCount[];
}

export interface Report {
  readonly ok: boolean;
  readonly tables: readonly TableReport[];
  readonly warnings: readonly string[];
  readonly seconds: number;
  /** For a whole database: what the source has and the target did not get. */
  readonly notCarried?: readonly NotCarried[];
  /** For a whole database: the indexes and constraints whose names were taken or too long. */
  readonly renamed?: readonly Renamed[];
  /** With the option `verify`. */
  readonly verification?: Verification;
}

export interface NotCarried {
  /** Such as `view`, `trigger`, `index` or `default`. */
  readonly kind: string;
  readonly name: string;
  readonly table?: string;
  readonly reason?: string;
}

export interface Renamed {
  readonly kind: string;
  readonly table: string;
  readonly from: string;
  readonly to: string;
}

export interface Difference {
  /** A `duplicate` is an extra row that equals one of the source's. */
  readonly kind: 'missing' | 'extra' | 'duplicate' | 'changed';
  /** The row's key in canonical text, or all its values where there is no key. */
  readonly key: Readonly<Record<string, string | null>>;
  /** For a changed row, the values that differ. */
  readonly columns?: readonly {
    readonly name: string;
    readonly source: string | null;
    readonly target: string | null;
  }[];
}

export interface Comparison {
  readonly name: string;
  readonly ok: boolean;
  /** Why the rows could not be compared: the target lacks the table or a column. */
  readonly problem?: string;
  /** After a cursor's run: only the rows that it copied were compared, and `sourceRows` counts those. */
  readonly onlyNewRows?: true;
  readonly sourceRows: number;
  readonly targetRows: number;
  readonly missing: number;
  /** Duplicates included. */
  readonly extra: number;
  readonly changed: number;
  /** The first few of each kind. */
  readonly differences: readonly Difference[];
}

export interface Verification {
  readonly ok: boolean;
  readonly tables: readonly Comparison[];
}

export interface Progress {
  readonly table: string;
  /** `publishing` covers building the key and moving staged rows. */
  readonly phase: 'copying' | 'publishing' | 'done';
  /** It falls back when a partition is tried again. */
  readonly rows: number;
  readonly estimatedRows: number | undefined;
  readonly partitionsDone: number;
  readonly partitions: number;
}
