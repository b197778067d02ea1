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
  /** A `resumed` partition was finished by an earlier run. */
  readonly partitions: readonly { readonly rows: number; readonly resumed?: true }[];
  readonly conversions: readonly ConversionCount[];
}

export interface Report {
  readonly ok: boolean;
  readonly tables: readonly TableReport[];
  readonly warnings: readonly string[];
  readonly seconds: number;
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
