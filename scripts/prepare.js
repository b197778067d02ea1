// Builds the root package in full. npm runs this when it packs the package or installs it from git.
import { rmSync } from 'node:fs';
import { root, run } from './run.js';

// pnpm also runs it after installing the workspace, where the command that asked for the install builds what it needs.
if (!process.env.ROWFERRY_SKIP_PREPARE) {
  rmSync(`${root}dist`, { recursive: true, force: true });
  run('tsup', []);
}
