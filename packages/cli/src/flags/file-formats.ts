import type { CsvOptions, JsonOptions, ParquetOptions } from '@rowferry/connector-file';

/** The flags that are passed on to a file's format, under the names of its options. */
export type FormatOptions = CsvOptions & JsonOptions & Pick<ParquetOptions, 'compression'>;
export type FormatOption = keyof FormatOptions;
export type Role = 'FROM' | 'TO';

/** Under FROM are the options that it takes when it is read, and under TO those when it is written. */
export interface Format extends Record<Role, readonly FormatOption[]> {
  readonly factory: 'csv' | 'tsv' | 'jsonLines' | 'json' | 'parquet' | 'lines';
  readonly extensions: readonly string[];
}

const LINES: FormatOption[] = ['encoding', 'skipLines', 'maxRecordBytes'];
const TYPED: FormatOption[] = [...LINES, 'dateFormat', 'allText'];
const CELLS: FormatOption[] = ['header', 'decimalComma', 'nullText'];
const READ_CELLS: FormatOption[] = [...TYPED, ...CELLS, 'delimiter', 'emptyRows'];
const WRITE_CELLS: FormatOption[] = [...CELLS, 'encoding', 'escapeFormulas'];
const READ_JSON: FormatOption[] = [...TYPED, 'maxDepth'];

// TSV is written with tabs and JSON in UTF-8, whatever it took to read the source.
export const FORMATS = {
  csv: { factory: 'csv', extensions: ['csv'], FROM: READ_CELLS, TO: [...WRITE_CELLS, 'delimiter'] },
  tsv: { factory: 'tsv', extensions: ['tsv'], FROM: READ_CELLS, TO: WRITE_CELLS },
  jsonl: { factory: 'jsonLines', extensions: ['jsonl', 'ndjson'], FROM: READ_JSON, TO: [] },
  json: { factory: 'json', extensions: ['json'], FROM: READ_JSON, TO: [] },
  parquet: { factory: 'parquet', extensions: ['parquet'], FROM: [], TO: ['compression'] },
  lines: { factory: 'lines', extensions: ['txt', 'log'], FROM: LINES, TO: ['encoding'] },
} satisfies Record<string, Format>;

export type FormatName = keyof typeof FORMATS;

export const FORMAT_NAMES = Object.keys(FORMATS) as FormatName[];

/** The format with this extension. */
export const formatFor = (extension: string): FormatName | undefined =>
  FORMAT_NAMES.find((name) => FORMATS[name].extensions.includes(extension.toLowerCase()));

export const formatOfPath = (path: string): FormatName | undefined =>
  formatFor(/\.(\w+?)(?:\.gz)?$/i.exec(path)?.[1] ?? '');
