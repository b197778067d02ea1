export { connector, mysql } from './connector.js';
export type { MysqlOptions } from './options/settings.js';
