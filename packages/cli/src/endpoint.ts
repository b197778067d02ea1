import type { Database } from '@rowferry/core';
import { FORMAT_NAMES, FORMATS, type FormatName, formatOfPath, type Role } from './file-formats.js';
import { holdsPassword } from './output/passwords.js';
import { UsageError } from './usage.js';

type Open = (address: string) => Promise<Database>;

export interface DatabaseEnd {
  readonly format?: undefined;
  /** Set if the database is a file. */
  readonly path?: string;
  /** Nothing connects yet. */
  open(): Promise<Database>;
}

export interface FileEnd {
  readonly format: FormatName;
  /** A path, a glob or `-`. */
  readonly path: string;
}

export type Endpoint = DatabaseEnd | FileEnd;

const postgres: Open = async (url) => (await import('@rowferry/connector-postgres')).postgres(url);
const mysql: Open = async (url) => (await import('@rowferry/connector-mysql')).mysql(url);
const sqlite: Open = async (path) => (await import('@rowferry/connector-sqlite')).sqlite(path);

const BY_SCHEME = new Map<string, Open>([
  ['postgres', postgres],
  ['postgresql', postgres],
  ['mysql', mysql],
  ['mariadb', mysql],
  ['sqlite', sqlite],
]);

const SQLITE_PREFIX = /^(jdbc:)?sqlite:/i;
const SQLITE_FILE = /\.(db|db3|sqlite|sqlite3)$/i;
const EXTENSIONS = ['db', 'sqlite', ...FORMAT_NAMES.flatMap((name) => FORMATS[name].extensions)];
const EXPECTED = `Give a postgres://, mysql:// or mariadb:// URL, sqlite:PATH, or a path that ends in .${EXTENSIONS.join(', .')}.`;

export function variable(name: string, role: string): string {
  if (!/^[a-z_]\w*$/i.test(name)) throw new UsageError(`${role}: env: takes the name of a variable, without a $.`);
  const value = process.env[name]?.trim();
  if (!value) throw new UsageError(`${role}: the environment variable ${name} is not set, or is empty.`);
  return value;
}

async function openDatabase(open: Open, address: string, subject: string): Promise<Database> {
  try {
    return await open(address);
  } catch (error) {
    // Both ends may be of one kind, and the connector does not know which it is.
    if ((error as { code?: unknown }).code === 'usage') throw new UsageError(`${subject}: ${(error as Error).message}`);
    throw error;
  }
}

/** What an argument names. Nothing is loaded or opened. `given` is the format that a flag asks for. */
export function parseEndpoint(argument: string, role: Role, given?: FormatName): Endpoint {
  const fromVariable = argument.startsWith('env:');
  const address = fromVariable ? variable(argument.slice('env:'.length), role) : argument;
  const subject = fromVariable ? `${role} (${argument})` : role;
  const formatFlag = `--${role.toLowerCase()}-format`;

  const scheme = /^(?:jdbc:)?([a-z][a-z0-9+]*):/i.exec(address)?.[1].toLowerCase() ?? '';
  const isUrl = /^(jdbc:|[a-z][a-z0-9+]+:\/\/)/i.test(address);
  const open = BY_SCHEME.get(scheme) ?? (!isUrl && SQLITE_FILE.test(address) ? sqlite : undefined);
  const format = open || isUrl ? undefined : (given ?? (address === '-' ? 'csv' : formatOfPath(address)));
  const path = open === sqlite || format ? address.replace(SQLITE_PREFIX, '') : undefined;
  // Paths are shown in messages, so a mistyped URL must not pass for one.
  if (path !== undefined && holdsPassword(path)) {
    throw new UsageError(`${subject} is neither a whole URL nor the path of a file. ${EXPECTED}`);
  }
  if (format && address) return { format, path: address };
  if (open && given) throw new UsageError(`${formatFlag} is for a file, and ${subject} is a database.`);
  if (open) return { path, open: () => openDatabase(open, address, subject) };
  if (isUrl && scheme) throw new UsageError(`${subject} has the unknown scheme ${scheme}. ${EXPECTED}`);
  throw new UsageError(
    `${subject} is not a database or a known kind of file. ${EXPECTED} For another file, pass ${formatFlag}.`,
  );
}
