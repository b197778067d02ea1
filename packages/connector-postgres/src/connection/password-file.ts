import { readFile, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { DEFAULT_SOCKET_DIRECTORIES, type Settings } from '../options/settings.js';
import { ConnectProblem } from './connect-error.js';

const WINDOWS = process.platform === 'win32';
const FIELD = String.raw`((?:\\.|[^\\:])*)`;
const LINE = new RegExp(`^(?!#)${Array(5).fill(FIELD).join(':')}`);

/**
 * Finds the password in libpq's password file. The driver's own look-up is deprecated, takes no
 * `passfile`, and does not count the default socket as `localhost`.
 */
export async function passwordFromFile(settings: Settings): Promise<string> {
  const path =
    settings.passwordFile ??
    (WINDOWS ? join(process.env.APPDATA ?? '', 'postgresql', 'pgpass.conf') : join(homedir(), '.pgpass'));
  const missing = (advice: string) =>
    new ConnectProblem(`the server asks for a password and none was given. ${advice}`);

  const file = await stat(path).catch(() => undefined);
  if (file?.isFile() && !WINDOWS && file.mode & 0o077) {
    throw missing(`${path} is ignored because others have access to it: run chmod 600 on it.`);
  }
  const text = file?.isFile() ? await readFile(path, 'utf8').catch(() => '') : '';

  const { host, port, database, user } = settings;
  const hosts = DEFAULT_SOCKET_DIRECTORIES.includes(host) ? [host, 'localhost'] : [host];
  const wanted = [hosts, [String(port)], [database], [user]];
  for (const line of text.split(/\r?\n/)) {
    const fields = LINE.exec(line)?.slice(1);
    if (fields && wanted.every((values, i) => fields[i] === '*' || values.includes(unescaped(fields[i])))) {
      return unescaped(fields[4]);
    }
  }
  throw missing(`Put it in the URL, in PGPASSWORD or in ${path}.`);
}

function unescaped(field: string): string {
  return field.replace(/\\(.)/g, '$1');
}
