export {
  type CsvOptions,
  csv,
  type FileSet,
  type FileSinkOptions,
  type JsonOptions,
  json,
  jsonLines,
  type LinesOptions,
  lines,
  type ParquetOptions,
  parquet,
  tsv,
} from '@rowferry/connector-file';
export { mysql } from '@rowferry/connector-mysql';
export { postgres } from '@rowferry/connector-postgres';
export { sqlite } from '@rowferry/connector-sqlite';
export * from '@rowferry/core';
export * from '@rowferry/streaming';
