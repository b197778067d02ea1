import type { Options } from 'tsup';

/** How every package is built. Each names its entry points in its `build` script. */
export default {
  format: ['esm', 'cjs'],
  target: 'node20.19',
  dts: true,
  clean: true,
  // Entry points share their code, and what is imported on demand is loaded on demand.
  splitting: true,
  // With this, Rollup writes the CommonJS. The default would turn import() into require() and rewrite class fields.
  treeshake: true,
  removeNodeProtocol: false,
} satisfies Options;
