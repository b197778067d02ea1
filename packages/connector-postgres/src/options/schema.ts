import { isIP } from 'node:net';
import { urlPart } from '@rowferry/core/connector';
import * as z from 'zod';

export const optionSchema = z
  .strictObject({
    /** The other options override its parts. */
    url: z.string(),
    /** A name, an IP address, or the directory of a Unix socket. */
    host: urlPart.host,
    /** The IP address to connect to, where `host` only names the server for TLS and the password file. */
    hostAddress: z.string().refine((address) => isIP(address) !== 0, 'expected an IP address'),
    /** A Unix socket or its directory. Takes the place of `host`. */
    socket: urlPart.file.startsWith('/', 'expected an absolute path'),
    port: urlPart.port,
    user: urlPart.name,
    password: urlPart.text,
    /** Default: `~/.pgpass`. */
    passwordFile: urlPart.file,
    database: urlPart.name,
    /** As libpq's `sslmode`. Default: `prefer`. */
    sslMode: z.enum(['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full']),
    /** A PEM file, or `system` for the authorities that Node trusts. */
    sslRootCert: urlPart.file,
    sslCert: urlPart.file,
    sslKey: urlPart.file,
    /** Decrypts `sslKey`. */
    sslPassword: urlPart.text,
    sslCrl: urlPart.file,
    sslNegotiation: z.enum(['postgres', 'direct']),
    channelBinding: z.enum(['disable', 'prefer', 'require']),
    /** For the whole handshake. Default: 5000. With 0 there is no limit. */
    connectTimeoutMs: z
      .int()
      .min(0)
      .max(2 ** 31 - 1),
    applicationName: urlPart.text,
    /** As libpq's `options`, such as `-c work_mem=256MB`. */
    serverOptions: urlPart.text,
    /** In the syntax of `search_path`. */
    searchPath: urlPart.text,
    /** With false, rows go through plain INSERTs and the driver's public API. */
    bulk: z.boolean(),
    /** With true, a read gives the rows that row-level security lets through, where it would otherwise fail. */
    rowSecurity: z.boolean(),
  })
  .partial();

export type ParsedOptions = z.output<typeof optionSchema>;
export type SslMode = NonNullable<ParsedOptions['sslMode']>;

/** A timeout as URLs and the environment give it, to milliseconds. */
export const seconds = z
  .string()
  .regex(/^\d{1,6}$/, 'expected a whole number of seconds')
  .transform((text) => Number(text) * 1000);

export const gssEncryption = z.enum(['disable', 'prefer'], 'GSSAPI encryption is not supported');
