import { rmSync } from 'node:fs';
import Database from 'better-sqlite3';

/**
 * SQLite has no lock that outlasts a transaction, so this takes one on an empty file beside the database. The system
 * releases it if the process dies. Gives the function that releases it, or undefined if someone else has it.
 */
export function tryFileLock(path: string): (() => void) | undefined {
  const db = new Database(path, { timeout: 0 });
  try {
    db.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
  } catch (error) {
    db.close();
    if ((error as { code?: string }).code?.startsWith('SQLITE_BUSY')) return undefined;
    throw error;
  }
  return () => {
    db.close();
    rmSync(path, { force: true });
  };
}
