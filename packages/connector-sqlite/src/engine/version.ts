import { createRequire } from 'node:module';
import { engineError } from './host.js';

function driverVersion(): number {
  try {
    return Number.parseInt(createRequire(import.meta.url)('better-sqlite3/package.json').version, 10);
  } catch {
    // A bundle has no manifest to look at.
    return Number.NaN;
  }
}

/** On an older Node, opening a file would kill the process without a word. pnpm installs that pair all the same. */
export function requireSuitableDriver(): void {
  if (!(Number.parseInt(process.versions.node, 10) < 22 && driverVersion() >= 13)) return;
  const message = `better-sqlite3 ${driverVersion()} needs Node 22, and this is ${process.version}. Upgrade Node, or override better-sqlite3 with version 12 in package.json.`;
  throw engineError('unsupported', message);
}
