export { connector, sqlite } from './connector.js';
export type { SqliteOptions } from './options/settings.js';
