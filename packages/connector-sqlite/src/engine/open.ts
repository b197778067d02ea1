// Whoever opens a database in WAL mode creates its -wal and -shm files if they are missing, and only a writer removes them.
// Those of another user keep the owner from writing for as long as they are there.
//
// Nothing here opens a database that may be in use, except through SQLite. Closing any other descriptor of the file would
// release the locks of every connection in this process.
import { constants, copyFileSync, existsSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import Database from 'better-sqlite3';
import { obstacleToWriting, whyUnwritable } from './file-failure.js';
import { engineError, type Failure } from './host.js';

export interface OpenOptions {
  readonly readonly: boolean;
  /** How many milliseconds a statement waits for another connection's lock. */
  readonly timeout: number;
}

/** A file's times are coarse, so a second change this soon after the first might not show in them. */
const CLOCK_TICK_MS = 20;

const companionsOf = (path: string): string[] => [`${path}-wal`, `${path}-shm`];

/** SQLite opens its files at the first read. */
function open(path: string, options: OpenOptions, before = ''): Database.Database {
  const db = new Database(path, { ...options, fileMustExist: options.readonly });
  try {
    return db.exec(`${before}SELECT 1 FROM sqlite_schema LIMIT 1`);
  } catch (error) {
    db.close();
    throw error;
  }
}

/** The new files get the database's permissions. They are the user's own, unless root makes them, who gives them away. */
function ownerCanUseOurFiles(path: string): boolean {
  const [{ uid, mode }, user] = [statSync(path), process.geteuid?.()];
  return user === undefined || (mode & (user === 0 || user === uid ? 0o200 : 0o002)) !== 0;
}

/** In this locking mode, SQLite takes a write lock before it creates a -wal file, and a read-only descriptor gets none. */
function isInWalMode(path: string, options: OpenOptions): boolean {
  try {
    open(path, options, 'PRAGMA locking_mode = EXCLUSIVE; ').close();
    return false;
  } catch (error) {
    if ((error as Failure).code === 'SQLITE_IOERR_LOCK') return true;
    throw error;
  }
}

/** Changes when any of a database's files does. */
function versionOf(path: string): string {
  const stats = [path, ...companionsOf(path)].map((file) => statSync(file, { bigint: true, throwIfNoEntry: false }));
  return stats.map((stat) => stat && `${stat.ino} ${stat.size} ${stat.ctimeNs}`).join();
}

/** For a database that no program has open. The copy loses its name at once, and so outlives no process. */
function openCopy(path: string, options: OpenOptions): Database.Database {
  let folder: string | undefined;
  try {
    const version = versionOf(path);
    const opened = companionsOf(path).every(existsSync);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, CLOCK_TICK_MS);
    folder = mkdtempSync(join(tmpdir(), 'rowferry-'));
    const copy = join(folder, 'copy.db');
    const changed = (): boolean => opened || versionOf(path) !== version;
    for (const ending of ['', '-wal']) {
      if (!changed() && existsSync(path + ending))
        copyFileSync(path + ending, copy + ending, constants.COPYFILE_FICLONE);
    }
    if (changed()) {
      const problem = 'this user has to read it from a copy, and another program changed it while that was made';
      throw Object.assign(new Error(problem), { code: 'SQLITE_BUSY' });
    }
    return open(copy, options);
  } catch (error) {
    const { message, code } = error as Failure;
    if (code === 'SQLITE_BUSY' || code === 'SQLITE_CORRUPT') throw error;
    const why = `${path} is in WAL mode, and this user cannot leave SQLite's -wal and -shm files beside it`;
    throw engineError(
      'connect',
      `${why}. Cannot write a temporary copy of it in ${tmpdir()}: ${message}. Set TMPDIR to a folder with room.`,
    );
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

/** The files beside the database that are this user's, and that its owner cannot have written to. */
function ourLeftovers(path: string): string[] {
  const user = process.geteuid?.();
  if (statSync(path).uid === user) return [];
  const isOurs = (file: string): boolean => statSync(file, { throwIfNoEntry: false })?.uid === user;
  // Only an empty -wal file is sure to hold nobody's commit, and only a reader's is not about to get one.
  const unused = whyUnwritable(path) && statSync(`${path}-wal`, { throwIfNoEntry: false })?.size === 0;
  return unused && companionsOf(path).every(isOurs) ? companionsOf(path) : [];
}

function openForReading(path: string, options: OpenOptions): Database.Database {
  if (ownerCanUseOurFiles(path) && !whyUnwritable(dirname(path))) return open(path, options);
  if (companionsOf(path).every(existsSync)) {
    // The application has the database open, and we share its files. If it closed them just now, we have made new ones.
    const db = open(path, options);
    const leftovers = ourLeftovers(path);
    if (leftovers.length === 0) return db;
    db.close();
    for (const file of leftovers) rmSync(file, { force: true });
  }
  return isInWalMode(path, options) ? openCopy(path, options) : open(path, options);
}

/** Opens a database, and leaves nothing beside it that is in its owner's way. */
export function openDatabase(path: string, options: OpenOptions): Database.Database {
  if (options.readonly) return openForReading(path, options);
  // SQLite would open it for reading, and fail only at the first write.
  if (existsSync(path) && whyUnwritable(path))
    throw engineError('connect', `Cannot write ${path}: ${obstacleToWriting(path)}.`);
  return open(path, options);
}
