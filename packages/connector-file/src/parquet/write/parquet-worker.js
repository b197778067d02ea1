// Stands in for the built file of this name when the sources are run, as by vitest or tsx. A thread inherits no loader.
import { tsImport } from 'tsx/esm/api';

await tsImport('./worker.ts', import.meta.url);
