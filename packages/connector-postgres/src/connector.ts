import { defineConnector } from '@rowferry/core/connector';
import { optionSchema } from './option-schema.js';
import { postgres } from './postgres.js';

export const connector = defineConnector({
  name: 'postgres',
  apiVersion: 1,
  schemes: ['postgres', 'postgresql'],
  options: optionSchema.omit({ url: true }),
  capabilities: { sql: true },
  open: (url, options) => postgres({ ...options, url }),
});
