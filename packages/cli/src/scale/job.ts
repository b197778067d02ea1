import { createHash } from 'node:crypto';
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve } from 'node:path';

/** A job module, by its path from the current folder. */
export interface ModuleJob {
  readonly module: string;
  readonly args: readonly string[];
  readonly digest?: string;
}

/** A copy between two databases, as they were named on the command line. */
export interface CopyJob {
  readonly from: string;
  readonly to: string;
}

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"](\.{1,2}\/[^'"]*)['"]/g;
const ENDINGS = ['', '.ts', '.js', '.mts', '.mjs', '.cts', '.cjs', '.json', '/index.ts', '/index.js'];

function fileFor(path: string): string | undefined {
  const candidates = [...ENDINGS.map((ending) => path + ending), path.replace(/js$/, 'ts')];
  return candidates.find((candidate) => statSync(candidate, { throwIfNoEntry: false })?.isFile());
}

/** A digest of a module and of all that it imports by relative paths. */
export function digestOf(module: string): string {
  const hash = createHash('sha256');
  const files = new Set([resolve(module)]);
  for (const file of files) {
    const text = readFileSync(file, 'utf8');
    hash.update(`${text.length} ${text}`);
    for (const [, specifier] of text.matchAll(RELATIVE_IMPORT)) {
      const imported = fileFor(resolve(dirname(file), specifier));
      if (imported) files.add(imported);
    }
  }
  return hash.digest('hex');
}

/** A file's path from the current folder, with links followed. Undefined if it lies outside, or is not there. */
export function insideFolder(path: string): string | undefined {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  const near = relative(realpathSync('.'), realpathSync(path));
  return /^\.\.[\\/]/.test(near) || isAbsolute(near) ? undefined : near;
}

/** Runs a job as `rowferry run` does, for a thread or worker that is to take one of its actions. */
export async function replayModule({ module, args }: ModuleJob): Promise<unknown> {
  process.argv = [process.argv[0], resolve(module), ...args];
  const { default: main } = await (await import('../job/load.js')).loadJobModule(module);
  return typeof main === 'function' ? main({ args, signal: new AbortController().signal }) : main;
}
