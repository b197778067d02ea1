// Installs the workspace, unless nothing has changed since the last time. It needs only Node and npm.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { pnpm } from './pnpm.js';
import { root } from './run.js';

const stampFile = `${root}node_modules/.rowferry-installed`;

/** @returns {string} A hash of everything that decides what is installed. */
function stamp() {
  const manifests = readdirSync(`${root}packages`).map((name) => `packages/${name}/package.json`);
  const hash = createHash('sha256').update(`${process.platform} ${process.arch} ${process.versions.modules}`);
  for (const file of ['pnpm-lock.yaml', 'pnpm-workspace.yaml', 'package.json', ...manifests]) {
    if (existsSync(root + file)) hash.update(readFileSync(root + file));
  }
  return hash.digest('hex');
}

/** @returns {boolean} */
function sqliteLoads() {
  return spawnSync(process.execPath, ['-e', "new (require('better-sqlite3'))()"], { cwd: root }).status === 0;
}

/**
 * The lockfile has better-sqlite3 12, the last that runs on Node 20. Compiled for Node 24.19 or later, it aborts the
 * process in garbage collection, so a Node that can run 13 gets that.
 * @param {NodeJS.ProcessEnv} env
 * @returns {() => void} Puts the lockfile back.
 */
function lockNewestSqlite(env) {
  const [path, locked] = [`${root}pnpm-lock.yaml`, readFileSync(`${root}pnpm-lock.yaml`)];
  const restore = () => writeFileSync(path, locked);
  // A command that fails ends this process, and without a listener Ctrl-C would skip the exit handler.
  process.on('exit', restore).on('SIGINT', () => process.exit(130));
  pnpm(['update', '--recursive', '--include-workspace-root', '--no-save', '--lockfile-only', 'better-sqlite3'], env);
  return restore;
}

if (!existsSync(stampFile) || readFileSync(stampFile, 'utf8') !== stamp()) {
  console.error('Installing dependencies. The first time, compiling SQLite may take a minute or two.');
  const env = { ROWFERRY_SKIP_PREPARE: '1' };
  const restore = Number.parseInt(process.versions.node, 10) >= 22 ? lockNewestSqlite(env) : undefined;
  pnpm(['install', '--frozen-lockfile', '--prod=false', '--config.confirmModulesPurge=false'], env);
  // pnpm keeps an addon that was compiled for another version of Node.
  if (!sqliteLoads()) pnpm(['rebuild', 'better-sqlite3'], env);
  restore?.();
  writeFileSync(stampFile, stamp());
}
