import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pnpm } from './pnpm.js';
import { root } from './run.js';
import { temporaryFolder } from './temporary-folder.js';

/** The published packages, the root first. A `slug` is a name as npm spells it in a file's. */
export const packages = [root, ...readdirSync(`${root}packages`).map((name) => join(root, 'packages', name))].map(
  (folder) => {
    const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    return { folder, manifest, slug: manifest.name.replace('@', '').replace('/', '-') };
  },
);

/**
 * Packs what has been built. pnpm does it, since it fills in the `workspace:` ranges and adds the root's LICENSE.
 * @returns {Record<string, string>} The tarball of each package, by name.
 */
export function pack() {
  const folder = temporaryFolder('tarballs');
  pnpm(['--recursive', '--include-workspace-root', 'pack', '--pack-destination', folder], {
    ROWFERRY_SKIP_PREPARE: '1',
  });
  return Object.fromEntries(
    packages.map(({ manifest, slug }) => [manifest.name, join(folder, `${slug}-${manifest.version}.tgz`)]),
  );
}
