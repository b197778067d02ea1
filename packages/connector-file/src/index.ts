export { connector } from './connector.js';
export { csv, tsv } from './csv/csv.js';
export type { CsvOptions } from './csv/options.js';
export type { FileSet, FileSinkOptions } from './files/sink.js';
export { type JsonOptions, json, jsonLines } from './json/json.js';
export { lines } from './lines/lines.js';
export { type ParquetOptions, parquet } from './parquet/parquet.js';
export type { LinesOptions } from './text/options.js';
