import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { connector } from '@rowferry/connector-file';
import { testConnector } from '@rowferry/testkit';

const duckdb = await (await DuckDBInstance.create(':memory:', { threads: '1' })).connect();
const through = (reader) => async (path, columns) =>
  (await duckdb.runAndReadAll(`SELECT ${columns} FROM ${reader}`, [path])).getRows();

testConnector(connector, {
  name: 'csv',
  address: (folder) => join(folder, 'rows.csv'),
  ordered: true,
  readBack: through(
    `read_csv(?, header = true, all_varchar = true, allow_quoted_nulls = false, delim = ',', quote = '"', escape = '"')`,
  ),
});

testConnector(connector, {
  name: 'jsonLines',
  address: (folder) => join(folder, 'rows.jsonl'),
  ordered: true,
  readBack: (path, columns) =>
    readFileSync(path, 'utf8')
      .split('\n')
      .slice(0, -1)
      // JSON.parse would round a wide integer.
      .map((line) => JSON.parse(line.replace(/"n":(-?\d+)/, '"n":"$1"')))
      .map((row) => columns.map((name) => row[name])),
});

testConnector(connector, {
  name: 'parquet',
  address: (folder) => join(folder, 'rows.parquet'),
  // Small enough for a file to have several partitions.
  options: { rowGroupBytes: 1 << 19 },
  ordered: true,
  readBack: through('read_parquet(?)'),
});
