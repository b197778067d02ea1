// Publishes each package whose version the registry lacks. changesets calls pnpm, which has to be on the PATH for it.
import { pnpm } from './pnpm.js';

pnpm(['exec', 'changeset', 'publish', ...process.argv.slice(2)], { ROWFERRY_SKIP_PREPARE: '1' });
