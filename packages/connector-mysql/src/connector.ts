import { defineConnector } from '@rowferry/core/connector';
import { mysql } from './mysql.js';
import { optionSchema } from './option-schema.js';

export const connector = defineConnector({
  name: 'mysql',
  apiVersion: 1,
  schemes: ['mysql', 'mariadb'],
  options: optionSchema.omit({ url: true }),
  capabilities: { sql: true },
  open: (url, options) => mysql({ ...options, url }),
});
