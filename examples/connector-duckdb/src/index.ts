import { defineConnector, sqlDatabase } from '@rowferry/core/connector';
import { z } from 'zod';
import { createDriver } from './driver.js';

export const connector = defineConnector({
  name: 'duckdb',
  apiVersion: 1,
  schemes: ['duckdb'],
  extensions: ['duckdb'],
  options: z.strictObject({ readOnly: z.boolean().default(false) }),
  capabilities: { sql: true },
  open: (address, { readOnly }) => sqlDatabase(createDriver(address.replace(/^(?:jdbc:)?duckdb:/i, ''), readOnly)),
});

/** A DuckDB file, by path or `duckdb:PATH`. */
export const duckdb = connector.open;
