import { closeSync, fsyncSync, openSync } from 'node:fs';

/** Windows and some network file systems cannot do it, and neither can a user who may not list the folder. */
const IMPOSSIBLE = /^(?:EACCES|EPERM|EISDIR|EINVAL|ENOTSUP)$/;

/** Puts a folder's names on the disk, so that a file that has just been created or renamed outlasts a power cut. */
export function syncFolder(folder: string): void {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(folder, 'r');
    fsyncSync(descriptor);
  } catch (error) {
    if (!IMPOSSIBLE.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
