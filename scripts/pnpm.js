import { readFileSync } from 'node:fs';
import { root, run } from './run.js';

/**
 * Runs the pnpm that the manifest names, through npm, so that nobody has to install it.
 * @param {string[]} args
 * @param {NodeJS.ProcessEnv} [env]
 */
export function pnpm(args, env) {
  const { packageManager } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'));
  run('npm', ['exec', '--yes', `--package=${packageManager}`, '--', 'pnpm', ...args], env);
}
