import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { defineConnector, RowferryError, sqlDatabase } from '@rowferry/core/connector';
import { z } from 'zod';
import { connectionTo } from './connection.js';
import { dialect } from './dialect.js';
import { attach } from './files.js';

export const connector = defineConnector({
  name: 'duckdb',
  apiVersion: 1,
  schemes: ['duckdb'],
  extensions: ['duckdb'],
  options: z.strictObject({ readOnly: z.boolean().default(false) }),
  capabilities: { sql: true },
  open(address, { readOnly }) {
    const file = address.replace(/^(?:jdbc:)?duckdb:/i, '');
    if (/^$|^:memory:|^\/\/[^/]/.test(file))
      throw new RowferryError('usage', 'DuckDB needs the path of a file, as in duckdb:data.duckdb.');
    const path = existsSync(file) ? realpathSync(file) : resolve(file);
    return sqlDatabase({
      id: `duckdb:${path}`,
      // DuckDB spreads each statement over the cores by itself.
      maxConnections: 1,
      dialect,
      async connect(intent) {
        if (intent === 'read' && !existsSync(path))
          throw new RowferryError('not_found', `There is no file at ${file}.`);
        return connectionTo(path, ...(await attach(path, readOnly)));
      },
    });
  },
});

/** A DuckDB file, by path or `duckdb:PATH`. */
export const duckdb = connector.open;
