import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// Without a listener, Ctrl-C would skip the exit handlers.
process.on('SIGINT', () => process.exit(130));

/**
 * @param {string} name
 * @returns {string} An empty folder outside the checkout, which is removed when this process ends.
 */
export function temporaryFolder(name) {
  const folder = mkdtempSync(join(tmpdir(), `rowferry-${name}-`));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
