import { existsSync, statSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import type { FileSet } from '@rowferry/connector-file';
import { FORMATS, type Format, type FormatOptions, type Role } from '../flags/file-formats.js';
import { given } from '../flags/flag.js';
import type { Endpoint, FileEnd, StoreEnd } from './endpoint.js';

const isGlob = (path: string): boolean => /[*?[{]/.test(path) && !existsSync(path);

export const isStandardOutput = ({ path }: Endpoint): boolean => path === '-' || path === '/dev/stdout';

/** The table that a file's rows go to by default, if the file has a name of its own. */
export function tableNameOf({ path }: FileEnd | StoreEnd): string | undefined {
  if (path === undefined) return undefined;
  const name = basename(path);
  if (path === '-' || /^\/dev\/(stdin|fd\/)/.test(path) || (isGlob(path) && isGlob(name))) return undefined;
  return name.replace(/\.gz$/i, '').replace(/(?<=.)\.[^.]*$/, '');
}

export async function openFiles({ format, path }: FileEnd, role: Role, flags: FormatOptions): Promise<FileSet> {
  const { factory, [role]: taken }: Format = FORMATS[format];
  return (await import('@rowferry/connector-file'))[factory](path, given(flags, taken));
}

/** The same for all the names and links of one file. */
function identity(path: string): string {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return `${dev} ${ino}`;
  } catch {
    // A target need not exist yet.
    return resolve(path);
  }
}

/** Whether this file is the end, or one of the files that its glob matches. */
export async function namesFile({ format, path: own }: Endpoint, path: string): Promise<boolean> {
  if (own === undefined || own === '-' || path === '-') return false;
  const paths =
    format && isGlob(own) ? await (await import('tinyglobby')).glob(own, { expandDirectories: false }) : [own];
  return paths.map(identity).includes(identity(path));
}
