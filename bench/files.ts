import { DuckDBInstance } from '@duckdb/node-api';
import { nullMarker } from './databases/database.js';
import { isDecimal, type Table } from './tables/table.js';

export const formats = ['csv', 'parquet'] as const;
export type Format = (typeof formats)[number];

export const isFormat = (end: string): end is Format => formats.includes(end as Format);

/** DuckDB's SQL for the rows of a file. It is told the types of CSV, where it would take decimals for floats. */
export function readFile({ columns }: Table, format: Format, path: string): string {
  const types = columns.map(({ name, type }) => `${name}: '${type}'`);
  return format === 'csv'
    ? `read_csv('${path}', header = true, auto_detect = false, columns = {${types}})`
    : `read_parquet('${path}')`;
}

async function query(sql: string): Promise<string> {
  const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(sql)).getRows().join('\n');
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

export async function writeParquet(table: Table, csv: string, path: string): Promise<void> {
  await query(`COPY (FROM ${readFile(table, 'csv', csv)}) TO '${path}'`);
}

/**
 * The count of a file's rows, and a checksum of the text of their cells, in any order, according to DuckDB. The path may be
 * a glob. With `anyScale`, only the value of a decimal counts, and not how many places it is spelt with.
 */
export function fileFingerprint({ columns }: Table, format: Format, path: string, anyScale: boolean): Promise<string> {
  const rows =
    format === 'csv'
      ? `read_csv('${path}', header = true, all_varchar = true, delim = ',', allow_quoted_nulls = false)`
      : `read_parquet('${path}')`;
  const cells = columns.map(({ name, type }) => {
    const value = anyScale && isDecimal(type) ? `${name}::text::decimal(18, 11)` : name;
    return `coalesce(${value}::text, '${nullMarker}')`;
  });
  return query(`SELECT count(*), sum(hash(concat_ws('|', ${cells}))) FROM ${rows}`);
}
