// Builds and tests the example connector as a third party would: outside the checkout, against the packed packages.
import { cpSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pnpm } from './pnpm.js';
import { root, run } from './run.js';
import { temporaryFolder } from './temporary-folder.js';

const folder = temporaryFolder('connector');

for (const name of ['core', 'testkit']) {
  pnpm(['--dir', `packages/${name}`, 'run', 'build']);
  pnpm(['--dir', `packages/${name}`, 'pack', '--pack-destination', folder]);
}
const tarballs = readdirSync(folder).map((name) => join(folder, name));

const project = join(folder, 'connector');
const filter = (/** @type {string} */ path) => !['node_modules', 'dist'].includes(basename(path));
cpSync(`${root}examples/connector-duckdb`, project, { recursive: true, filter });
run('npm', ['install', '--prefix', project, '--save-dev', '--no-audit', '--no-fund', ...tarballs]);
run('npm', ['run', '--prefix', project, 'build']);
run('npm', ['test', '--prefix', project]);
