import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Database } from '@rowferry/core';
import { holdsPassword } from './output/passwords.js';
import { UsageError } from './usage.js';

type Open = (address: string) => Promise<Database>;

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
const EXPECTED =
  'Give a postgres://, mysql:// or mariadb:// URL, sqlite:PATH, or a path that ends in .db, .db3, .sqlite or .sqlite3.';

function variable(name: string, role: string): string {
  if (!/^[a-z_]\w*$/i.test(name)) throw new UsageError(`${role}: env: takes the name of a variable, without a $.`);
  const value = process.env[name]?.trim();
  if (!value) throw new UsageError(`${role}: the environment variable ${name} is not set, or is empty.`);
  return value;
}

function connectorFor(address: string, subject: string): Open {
  const scheme = /^(?:jdbc:)?([a-z][a-z0-9+]*):/i.exec(address)?.[1].toLowerCase() ?? '';
  const isUrl = /^(jdbc:|[a-z][a-z0-9+]+:\/\/)/i.test(address);
  const open = BY_SCHEME.get(scheme) ?? (!isUrl && SQLITE_FILE.test(address) ? sqlite : undefined);
  // Paths are shown in messages, so a mistyped URL must not pass for one.
  if (open === sqlite && holdsPassword(address.replace(SQLITE_PREFIX, ''))) {
    throw new UsageError(`${subject} is neither a whole URL nor the path of a file. ${EXPECTED}`);
  }
  if (open) return open;
  if (address === '-') throw new UsageError(`${subject}: standard input and output are not supported. ${EXPECTED}`);
  if (isUrl && scheme) throw new UsageError(`${subject} has the unknown scheme ${scheme}. ${EXPECTED}`);
  throw new UsageError(`${subject} is not a database. ${EXPECTED}`);
}

function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    // A target need not exist yet.
    return resolve(path);
  }
}

/** Whether an argument that `openEndpoint` has accepted names this file. */
export function namesFile(argument: string, path: string): boolean {
  const address = argument.startsWith('env:') ? variable(argument.slice('env:'.length), argument) : argument;
  return realPath(address.replace(SQLITE_PREFIX, '')) === realPath(path);
}

/** The database that an argument names. Nothing connects yet. `role` is the argument's name in the help. */
export async function openEndpoint(argument: string, role: 'FROM' | 'TO'): Promise<Database> {
  const fromVariable = argument.startsWith('env:');
  const address = fromVariable ? variable(argument.slice('env:'.length), role) : argument;
  const subject = fromVariable ? `${role} (${argument})` : role;
  const open = connectorFor(address, subject);
  try {
    return await open(address);
  } catch (error) {
    // Both ends may be of one kind, and the connector does not know which it is.
    if ((error as { code?: unknown }).code === 'usage') throw new UsageError(`${subject}: ${(error as Error).message}`);
    throw error;
  }
}
