import { pnpm } from './pnpm.js';

pnpm(['--recursive', 'run', 'build']);
