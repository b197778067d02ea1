export { isRowferryError, messageOf, RowferryError } from './error.js';
export { parseOptions } from './options.js';
export { describeAddress, explainUnreachable, splitUrl, urlPart } from './url.js';
