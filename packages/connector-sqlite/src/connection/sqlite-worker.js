// Stands in for the built file of this name when the sources are run, as by vitest or tsx. A thread inherits no loader.
import { require } from 'tsx/cjs/api';

require('../engine/worker.ts', import.meta.url);
