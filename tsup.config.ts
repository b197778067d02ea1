import { copyFileSync } from 'node:fs';
import { defineConfig } from 'tsup';
import shared from './tsup.package.config.js';

const index = 'src/index.ts';
// The builds run at once into one folder, so none may empty it.
const base = { ...shared, clean: false, dts: false };

/** The root package. The workspace's packages are not among its dependencies, so their sources are bundled. */
export default defineConfig(({ dts }) => [
  {
    ...base,
    format: 'esm',
    // Loading zod's hundred files, its languages among them, took a fifth of the command's start.
    noExternal: ['zod'],
    onSuccess: async () => copyFileSync('node_modules/zod/LICENSE', 'dist/zod.LICENSE'),
    entry: {
      index,
      cli: 'packages/cli/src/main.ts',
      thread: 'packages/cli/src/thread.ts',
      'parquet-worker': 'packages/connector-file/src/parquet/write/worker.ts',
      'sqlite-worker': 'packages/connector-sqlite/src/engine/worker.ts',
    },
  },
  { ...base, format: 'cjs', entry: { index } },
  // The types take longest, so one build makes them for both formats.
  ...(dts === false ? [] : [{ ...base, entry: { index }, dts: { only: true } }]),
]);
