import { readFile, realpath } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { RowferryError } from '@rowferry/core';
import { createJiti } from 'jiti';

function isInstalled(name: string, beside: string): boolean {
  try {
    createRequire(beside).resolve(name);
    return true;
  } catch {
    return false;
  }
}

/** The command's own copies of what a job may import without installing it. */
async function lentModules(job: string): Promise<Record<string, unknown>> {
  const lent: Record<string, unknown> = {};
  for (const name of ['rowferry', 'zod']) {
    if (!isInstalled(name, job) && isInstalled(name, import.meta.url)) lent[name] = await import(name);
  }
  return lent;
}

async function readJob(path: string): Promise<[filename: string, source: string]> {
  try {
    const filename = await realpath(resolve(path));
    return [filename, await readFile(filename, 'utf8')];
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (code === 'ENOENT') throw new RowferryError('not_found', `There is no file ${path}.`, { cause });
    const reason = code === 'EISDIR' ? 'it is a folder' : message;
    throw new RowferryError('connect', `Cannot read ${path}: ${reason}.`, { cause });
  }
}

/** Evaluates a TypeScript or JavaScript file, and gives its exports. Stack traces keep the file's line numbers. */
export async function loadJobModule(path: string): Promise<Record<string, unknown>> {
  const [filename, source] = await readJob(path);
  const jiti = createJiti(filename, {
    // The cache would leave a copy of the job, with any password in it, in a shared folder.
    fsCache: false,
    // A worker outlives the versions of a job's files.
    moduleCache: false,
    interopDefault: false,
    virtualModules: await lentModules(filename),
  });
  // Left to itself, jiti tries JavaScript natively first, and so runs a job that throws a second time.
  const exports = await jiti.evalModule(source, { filename, async: true, forceTranspile: true });
  return typeof exports === 'function' ? { default: exports } : ((exports ?? {}) as Record<string, unknown>);
}

/** Loads the compiler, and runs nothing of a job. */
export function warmUp(): void {
  createJiti(import.meta.url, { fsCache: false }).transform({
    source: 'export default 0;',
    filename: 'job.ts',
    ts: true,
  });
}
