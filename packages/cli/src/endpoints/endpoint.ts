import type { Database } from '@rowferry/core';
import type { Connector, Store } from '@rowferry/core/connector';
import { UsageError } from '../errors/usage.js';
import { FORMAT_NAMES, FORMATS, type FormatName, formatOfPath, type Role } from '../flags/file-formats.js';
import { holdsPassword } from '../output/passwords.js';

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

/** A third party's connector that is not a SQL database. Like a file, it has one set of rows. */
export interface StoreEnd {
  readonly format: 'connector';
  readonly connector: Connector;
  /** Set if it is known by its extension. */
  readonly path?: string;
  open(): Promise<Store>;
}

export type Endpoint = DatabaseEnd | FileEnd | StoreEnd;

export interface EndpointFlags {
  fromFormat?: FormatName;
  toFormat?: FormatName;
  connector?: string[];
}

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

const SCHEME = /^(?:jdbc:)?([a-z][a-z0-9+]+):/i;
const SQLITE_PREFIX = /^(jdbc:)?sqlite:/i;
const SQLITE_FILE = /\.(db|db3|sqlite|sqlite3)$/i;
const EXTENSIONS = ['db', 'sqlite', ...FORMAT_NAMES.flatMap((name) => FORMATS[name].extensions)];
const EXPECTED = `Give a postgres://, mysql:// or mariadb:// URL, sqlite:PATH, or a path that ends in .${EXTENSIONS.join(', .')}.`;
const MORE = 'For more, install a rowferry-connector-* package, or pass --connector PACKAGE.';

export function variable(name: string, role: string): string {
  if (!/^[a-z_]\w*$/i.test(name)) throw new UsageError(`${role}: env: takes the name of a variable, without a $.`);
  const value = process.env[name]?.trim();
  if (!value) throw new UsageError(`${role}: the environment variable ${name} is not set, or is empty.`);
  return value;
}

async function opened<T>(open: (address: string) => T | Promise<T>, address: string, subject: string): Promise<T> {
  try {
    return await open(address);
  } catch (error) {
    // Both ends may be of one kind, and the connector does not know which it is.
    if ((error as { code?: unknown }).code === 'usage') throw new UsageError(`${subject}: ${(error as Error).message}`);
    throw error;
  }
}

/** Paths are shown in messages, so a mistyped URL must not pass for one. */
function checkedPath(path: string, subject: string): string {
  if (holdsPassword(path))
    throw new UsageError(`${subject} is neither a whole URL nor the path of a file. ${EXPECTED}`);
  return path;
}

function thirdPartyEnd(connector: Connector, address: string, scheme: string, subject: string): DatabaseEnd | StoreEnd {
  const rest = connector.schemes.includes(scheme) ? address.replace(SCHEME, '') : checkedPath(address, subject);
  const isFile = connector.extensions.length > 0 && !rest.startsWith('//') && !holdsPassword(rest);
  const end = { path: isFile ? rest : undefined, open: () => opened(connector.open, address, subject) };
  return connector.capabilities.sql ? (end as DatabaseEnd) : { ...end, format: 'connector', connector };
}

/** What an argument names. Nothing is opened, and connectors are loaded only for an address that may be theirs. */
export async function parseEndpoint(argument: string, role: Role, flags: EndpointFlags = {}): Promise<Endpoint> {
  const fromVariable = argument.startsWith('env:');
  const address = fromVariable ? variable(argument.slice('env:'.length), role) : argument;
  const subject = fromVariable ? `${role} (${argument})` : role;
  const [given, formatFlag] = role === 'FROM' ? [flags.fromFormat, '--from-format'] : [flags.toFormat, '--to-format'];

  const scheme = SCHEME.exec(address)?.[1].toLowerCase() ?? '';
  const isUrl = /^(jdbc:|[a-z][a-z0-9+]+:\/\/)/i.test(address);
  const open = BY_SCHEME.get(scheme) ?? (!isUrl && SQLITE_FILE.test(address) ? sqlite : undefined);
  const format = open || isUrl ? undefined : (given ?? (address === '-' ? 'csv' : formatOfPath(address)));

  // A scheme decides before an extension does: other:data.db is not a SQLite file.
  const otherScheme = BY_SCHEME.has(scheme) || ['', 'env', 'jdbc'].includes(scheme) ? undefined : scheme;
  const otherExtension = open || format || isUrl ? undefined : /\.(\w+?)(?:\.gz)?$/i.exec(address)?.[1].toLowerCase();
  if (otherScheme ?? otherExtension) {
    const { findConnector } = await import('../connectors/find.js');
    const connector = await findConnector(otherScheme, otherExtension, flags.connector ?? [], subject);
    if (connector && given) throw new UsageError(`${formatFlag} is for a file, and ${subject} is ${connector.name}'s.`);
    if (connector) return thirdPartyEnd(connector, address, scheme, subject);
  }

  const path = open === sqlite || format ? checkedPath(address.replace(SQLITE_PREFIX, ''), subject) : undefined;
  if (format && address) return { format, path: address };
  if (open && given) throw new UsageError(`${formatFlag} is for a file, and ${subject} is a database.`);
  if (open) return { path, open: () => opened(open, address, subject) };
  if (isUrl && scheme) throw new UsageError(`${subject} has the unknown scheme ${scheme}. ${EXPECTED} ${MORE}`);
  throw new UsageError(
    `${subject} is not a database or a known kind of file. ${EXPECTED} For another file, pass ${formatFlag}. ${MORE}`,
  );
}
