export { isRowferryError, messageOf, RowferryError } from './error.js';
export { parseOptions } from './options.js';
