export { connector, postgres } from './connector.js';
export type { PostgresOptions } from './options/settings.js';
