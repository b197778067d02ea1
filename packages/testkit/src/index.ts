export type { Setup } from './harness/setup.js';
export { testConnector } from './suite.js';
