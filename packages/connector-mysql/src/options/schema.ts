import { urlPart } from '@rowferry/core/connector';
import * as z from 'zod';

export const optionSchema = z
  .strictObject({
    /** The other options override its parts. */
    url: z.string(),
    /** A name or an IP address. `localhost` means TCP here, as it does in every URL. */
    host: urlPart.host,
    /** The path of a Unix socket. Takes the place of `host` and `port`. */
    socket: urlPart.file,
    port: urlPart.port,
    user: urlPart.name,
    password: urlPart.text,
    database: urlPart.name,
    /** As the client's `--ssl-mode`. Default: `PREFERRED`, or `VERIFY_CA` with `sslCa`. */
    sslMode: z.enum(['DISABLED', 'PREFERRED', 'REQUIRED', 'VERIFY_CA', 'VERIFY_IDENTITY']),
    /** The path of a PEM file, like the next three. */
    sslCa: urlPart.file,
    sslCert: urlPart.file,
    sslKey: urlPart.file,
    sslCrl: urlPart.file,
    /** Lets a SHA-2 login without TLS ask the server for its RSA key, which an attacker could replace. */
    allowPublicKeyRetrieval: z.boolean(),
    /** Lets the server ask for the password itself, as PAM, LDAP and cloud token logins do. */
    enableCleartextPlugin: z.boolean(),
    /** For the whole handshake. Default: 5000. With 0 there is no limit. */
    connectTimeoutMs: z
      .int()
      .min(0)
      .max(2 ** 31 - 1),
    /** With false, rows go through plain INSERTs and the driver's public API. */
    bulk: z.boolean(),
  })
  .partial();

export type ParsedOptions = z.output<typeof optionSchema>;
export type SslMode = NonNullable<ParsedOptions['sslMode']>;
