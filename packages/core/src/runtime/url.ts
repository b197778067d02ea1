import { isIP, type Socket } from 'node:net';
import * as z from 'zod';
import { RowferryError } from '../model/index.js';

/** A server's URL, percent-decoded. A part that was left out or empty is undefined. */
export interface ServerUrl {
  /** In lower case, without `jdbc:`. */
  scheme: string;
  jdbc: boolean;
  user?: string;
  password?: string;
  /** An IPv6 address comes without its brackets. */
  host?: string;
  port?: number;
  database?: string;
  parameters: Record<string, string>;
}

export interface UrlSyntax {
  /** Starts each message. */
  what: string;
  schemes: readonly string[];
  /** Matched exactly or else ignoring case, `-` and `_`. Other names are passed on for the caller to refuse. */
  parameters: readonly string[];
  /** Matched likewise, and dropped. */
  ignored: readonly string[];
}

const SECRET_NAME = /password|pwd/i;
const ESCAPE_HINT = 'In a password, write / as %2F, ? as %3F, @ as %40, & as %26 and % as %25.';

/**
 * Splits `[jdbc:]scheme://user:password@host:port/database?name=value`.
 *
 * Node's `URL` will not do: its error carries its input, and it reads `user:12/34@host` as port 12 of
 * host `user`, which puts the password into messages. This refuses such a URL without quoting it.
 */
export function splitUrl(url: string, syntax: UrlSyntax): ServerUrl {
  const refuse = (problem: string) => new RowferryError('usage', `${syntax.what}: ${problem}`);
  const decode = (text: string | undefined): string | undefined => {
    if (!text) return undefined;
    try {
      return decodeURIComponent(text);
    } catch {
      throw refuse(`a % does not start a valid escape. ${ESCAPE_HINT}`);
    }
  };

  const parts = /^(jdbc:)?([a-z]+):\/\/([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/is.exec(url.trim());
  const scheme = parts?.[2].toLowerCase() ?? '';
  if (!parts || !syntax.schemes.includes(scheme)) {
    throw refuse(`expected ${syntax.schemes[0]}://user:password@host:port/database.`);
  }
  const [, jdbc, , authority, path = '', query = ''] = parts;

  const names = [...syntax.parameters, ...syntax.ignored];
  const pairs = query
    .split('&')
    .filter(Boolean)
    .map((text) => {
      const [written, value] = cut(text, '=');
      const known = names.find((name) => name === written) ?? names.find((name) => fold(name) === fold(written));
      return { text, name: known ?? written, known: known !== undefined, value };
    });
  if (path.includes('@') || pairs.some((pair) => !pair.known && pair.text.includes('@'))) {
    throw refuse(`there is an @ after the host. ${ESCAPE_HINT}`);
  }
  const runTogether = pairs.some(({ name, value = '' }) => !SECRET_NAME.test(name) && /(password|pwd)=/i.test(value));
  if (path.includes('=') || runTogether) throw refuse('parameters start with ? and are separated by &.');

  const parameters = new Map<string, string>();
  let afterSecret = false;
  for (const { name, known, value } of pairs) {
    // Such a name may be, or hold, the rest of a password.
    if (!known && (afterSecret || !/^[\w.-]+$/.test(name))) {
      throw refuse(`a parameter is unknown, and is not shown as it may be part of a password. ${ESCAPE_HINT}`);
    }
    afterSecret ||= SECRET_NAME.test(name);
    if (syntax.ignored.includes(name)) continue;
    if (known && value === undefined) throw refuse(`the parameter ${name} needs a value.`);
    const decoded = known ? decode(value) : '';
    if (decoded !== undefined) parameters.set(name, decoded);
  }

  const at = authority.lastIndexOf('@');
  const [user, password] = cut(authority.slice(0, Math.max(at, 0)), ':');
  const hostAndPort = authority.slice(at + 1);
  if (hostAndPort.includes(',')) throw refuse('a list of hosts is not supported. Name one.');
  const address = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/.exec(hostAndPort);
  const port = address?.[3] ? Number(address[3]) : undefined;
  if (!address || (port !== undefined && !portNumber.safeParse(port).success)) {
    throw refuse('expected host:port, with a port from 1 to 65535 and an IPv6 address in [brackets].');
  }

  return {
    scheme,
    jdbc: jdbc !== undefined,
    user: decode(user),
    password: decode(password),
    host: decode(address[1] ?? address[2]),
    port,
    database: decode(path),
    parameters: Object.fromEntries(parameters),
  };
}

function cut(text: string, separator: string): [string, string | undefined] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, undefined] : [text.slice(0, index), text.slice(index + 1)];
}

function fold(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, '');
}

const portNumber = z.int().min(1).max(65535);

/** Schemas for the parts of an address. They keep a whole URL, given by mistake, out of labels and messages. */
export const urlPart = {
  host: z
    .string()
    .refine(
      (host) => isIP(host) !== 0 || /^(\/[^\0\n]*|[\p{L}\p{N}_.-]+)$/u.test(host),
      'expected one host name, IP address or absolute socket path',
    ),
  port: z
    .union([z.number(), z.string().regex(/^\d+$/).transform(Number)], 'expected a number from 1 to 65535')
    .pipe(portNumber),
  name: z.string().refine((name) => /^[^\0\n]+$/.test(name) && !name.includes('://'), 'expected a name'),
  /** A NUL would end the field early in a wire protocol. */
  text: z.string().regex(/^[^\0]*$/, 'must not hold a NUL character'),
  file: z.string().regex(/^(?!-----)[^\0\n]+$/, 'expected the path of a file'),
};

export interface ServerAddress {
  /** A name, an IP address or the path of a Unix socket. */
  host: string;
  port?: number;
  user: string;
  database?: string;
}

/** `label` is for messages. `id` is the same for every user of a database and every spelling of loopback. */
export function describeAddress(scheme: string, address: ServerAddress): { id: string; label: string } {
  const { host, port, user, database = '' } = address;
  const place = (name: string) => {
    const shown = name.startsWith('/') || isIP(name) === 6 ? `[${name}]` : name;
    return `${shown}${port === undefined ? '' : `:${port}`}/${database}`;
  };
  const name = host.startsWith('/') ? host.replace(/(.)\/+$/, '$1') : host.toLowerCase();
  return {
    id: `${scheme}://${place(name === '127.0.0.1' || name === '::1' ? 'localhost' : name)}`,
    label: `${scheme}://${user}@${place(host)}`,
  };
}

/**
 * Whether the server runs on this machine, given the port that it sees the socket come from: null for a Unix socket.
 * Behind a tunnel or a proxy on this machine, it sees another.
 */
export function endsOnThisMachine(socket: Socket, portSeen: string | null | undefined): boolean {
  return socket.localAddress === socket.remoteAddress && portSeen === (socket.localPort?.toString() ?? null);
}
