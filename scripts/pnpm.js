import { readFileSync } from 'node:fs';
import { root, run } from './run.js';

/**
 * Runs the pnpm that the manifest names, through npm, so that nobody has to install it.
 * @param {string[]} args
 * @param {NodeJS.ProcessEnv} [env]
 */
export function pnpm(args, env) {
  const { packageManager } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'));
  // pnpm would inherit the level of `npm run --silent`, and fail without a word.
  run('npm', ['exec', '--yes', `--package=${packageManager}`, '--', 'pnpm', '--loglevel=info', ...args], env);
}
