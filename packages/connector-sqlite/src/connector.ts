import { defineConnector } from '@rowferry/core/connector';
import * as z from 'zod';
import { sqlite } from './sqlite.js';

export const connector = defineConnector({
  name: 'sqlite',
  apiVersion: 1,
  schemes: ['sqlite'],
  extensions: ['db', 'db3', 'sqlite', 'sqlite3'],
  options: z.strictObject({}),
  capabilities: { sql: true },
  open: (path) => sqlite(path),
});
