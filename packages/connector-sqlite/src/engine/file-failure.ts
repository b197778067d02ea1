import { accessSync, constants, existsSync, statfsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Failure } from './host.js';

/** Why this user cannot write to a file or folder, as the system's code. Undefined if it can. */
export function whyUnwritable(path: string): string | undefined {
  try {
    accessSync(path, constants.W_OK);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code;
  }
}

/** What keeps this user from writing to a database, among the files that SQLite needs for it. */
export function obstacleToWriting(path: string): string | undefined {
  for (const file of [path, `${path}-wal`, `${path}-shm`, `${path}-journal`]) {
    const code = whyUnwritable(file);
    if (code === 'EROFS') return 'its file system is read-only';
    if (code && code !== 'ENOENT') return `this user may not write to ${file === path ? 'it' : file}`;
  }
  const code = whyUnwritable(dirname(path));
  if (code === 'EROFS') return 'its file system is read-only';
  return code && `this user may not create files in ${dirname(path)}, where SQLite keeps its journal`;
}

/** Where SQLite sorts and keeps temporary tables, in the order of its manual. Windows has rules of its own. */
function temporaryFolder(): string | undefined {
  if (process.platform === 'win32') return undefined;
  const { SQLITE_TMPDIR, TMPDIR } = process.env;
  return [SQLITE_TMPDIR, TMPDIR, '/var/tmp', '/usr/tmp', '/tmp', '.'].find((path) => path && !whyUnwritable(path));
}

/** SQLite does not say which of its files found no room, and has given the room back by now. */
function whereToMakeRoom(path: string, readonly: boolean): string {
  const [folder, temporary] = [dirname(path), temporaryFolder()];
  if (!temporary) return `Make room in ${folder}`;
  const forTemporaries = `in ${temporary} for SQLite's temporary files, or set SQLITE_TMPDIR`;
  if (readonly) return `Make room ${forTemporaries}`;
  const oneDisk = existsSync(folder) && statSync(folder).dev === statSync(temporary).dev;
  return `Make room in ${folder}${oneDisk ? '' : `, or ${forTemporaries}`}`;
}

function causeOf(code: string, message: string, path: string, readonly: boolean): string {
  if (code === 'SQLITE_FULL') return `the disk is full. ${whereToMakeRoom(path, readonly)}`;
  if (code === 'SQLITE_IOERR_SHMSIZE') return `there is no room for its -shm file. Make room in ${dirname(path)}`;
  if (code === 'SQLITE_READONLY_ROLLBACK')
    return 'a program ended while it was writing to it. Open it once with the right to write, which undoes that';
  if (code === 'SQLITE_READONLY_DBMOVED') return 'it was moved or deleted while it was open';
  const disk = code === 'SQLITE_CANTOPEN' && existsSync(dirname(path)) ? statfsSync(dirname(path)) : undefined;
  if (disk?.files && disk.ffree === 0) return `the disk has no room for another file. Make room in ${dirname(path)}`;
  const obstacle = readonly || code.startsWith('SQLITE_IOERR') ? undefined : obstacleToWriting(path);
  return obstacle ?? `${message} (${code})`;
}

/** An error as plain data. One that is about the file gets its path and the real cause, which SQLite leaves out. */
export function failureOf(error: unknown, path: string, { readonly }: { readonly readonly: boolean }): Failure {
  const { name, message, code } = error as Failure;
  if (!code || !/^SQLITE_(?:FULL|IOERR|CANTOPEN|READONLY)/.test(code)) return { name, message, code };
  const problem = `Cannot ${readonly ? 'read' : 'write'} ${path}: ${causeOf(code, message, path, readonly)}.`;
  return { name, message: problem, code, namesFile: true };
}
