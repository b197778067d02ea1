import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { testConnector } from '@rowferry/testkit';
import { connector } from '../src/index.js';

const quote = (name) => `"${name.replaceAll('"', '""')}"`;

testConnector(connector, {
  address: (folder) => join(folder, 'test.duckdb'),
  async readBack(path, columns, table) {
    const instance = await DuckDBInstance.create(path, { access_mode: 'READ_ONLY' });
    const db = await instance.connect();
    try {
      return (await db.runAndReadAll(`SELECT ${columns.map(quote)} FROM ${quote(table)}`)).getRows();
    } finally {
      db.closeSync();
      instance.closeSync();
    }
  },
});
