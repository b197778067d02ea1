import { readFileSync } from 'node:fs';
import { checkServerIdentity, createSecureContext, type TLSSocket } from 'node:tls';
import { messageOf } from '@rowferry/core/connector';
import type { Connection, SslOptions } from 'mysql2';
import type { Settings } from '../options/settings.js';
import { ConnectProblem } from './connect-error.js';

/** Undefined where TLS is not wanted. As in the mysql client, PREFERRED leaves a Unix socket unencrypted. */
export function tlsOptions({ tls, socket }: Settings): SslOptions | undefined {
  if (tls.mode === 'DISABLED' || (tls.mode === 'PREFERRED' && socket)) return undefined;
  const files = {
    ca: read('ssl-ca', tls.ca),
    crl: read('ssl-crl', tls.crl),
    cert: read('ssl-cert', tls.cert),
    key: read('ssl-key', tls.key),
  };
  try {
    // The driver would only find a bad file halfway through the handshake.
    if (tls.cert || tls.key || tls.crl) createSecureContext(files);
  } catch (error) {
    throw new ConnectProblem(
      `the TLS files cannot be used (${messageOf(error)}). Check that they are PEM, with an unencrypted key.`,
    );
  }
  return { ...files, rejectUnauthorized: tls.mode.startsWith('VERIFY') };
}

function read(parameter: string, path: string | undefined): string | undefined {
  try {
    // Node takes an empty string for no `ca` at all, and would then trust the public authorities.
    return path && `${readFileSync(path, 'utf8')}\n`;
  } catch (error) {
    throw new ConnectProblem(`${parameter} cannot be read (${messageOf(error)}). Check the path.`);
  }
}

interface TlsInternals {
  stream: TLSSocket;
  startTLS(onSecure: (error?: Error) => void): void;
}

/**
 * Checks the certificate against `host` before the password is sent. The driver's `verifyIdentity`
 * compares it with `localhost` whenever the host is an IP address.
 */
export function verifyIdentity(connection: Connection, host: string): void {
  const internals = connection as unknown as TlsInternals;
  const startTls = internals.startTLS.bind(internals);
  const check = (): Error | undefined => {
    const peer = internals.stream.getPeerCertificate();
    // Unlike Node, the mysql client takes an IP address as the common name where no other is listed.
    if (peer.subject?.CN === host && !peer.subjectaltname) return undefined;
    return checkServerIdentity(host, peer) && new Error(`the server's certificate does not match ${host}`);
  };
  internals.startTLS = (onSecure) => startTls((error) => onSecure(error ?? check()));
}
