export type { Setup } from './setup.js';
export { testConnector } from './suite.js';
