import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type ConnectionOptions, checkServerIdentity, createSecureContext } from 'node:tls';
import { messageOf } from '@rowferry/core/connector';
import type { Settings } from '../options/settings.js';
import { ConnectProblem } from './connect-error.js';

/** Whether to use TLS on the first attempt and, where the mode has one, on the second. */
export function tlsAttempts({ host, tls }: Settings): boolean[] {
  if (host.startsWith('/') || tls.mode === 'disable') return [false];
  if (tls.mode === 'allow') return [false, true];
  return tls.mode === 'prefer' ? [true, false] : [true];
}

/** As in libpq, the certificate is verified in every mode once there is a root certificate. */
export function tlsOptions({ host, tls, secrets }: Settings): ConnectionOptions {
  const system = tls.rootCert === 'system';
  const ca = system ? undefined : read('sslrootcert', tls.rootCert, 'root.crt');
  if (!ca && !system && tls.mode.startsWith('verify')) {
    throw new ConnectProblem(
      `sslmode=${tls.mode} needs a root certificate. Give sslrootcert=FILE, or sslrootcert=system for a public authority.`,
    );
  }
  const crl = ca && read('sslcrl', tls.crl, 'root.crl');
  const cert = read('sslcert', tls.cert, 'postgresql.crt');
  const key = cert && read('sslkey', tls.key, 'postgresql.key');
  if (cert && !key) throw new ConnectProblem('the client certificate has no key. Give sslkey=FILE.');

  try {
    return {
      secureContext: createSecureContext({ ca, crl, cert, key, passphrase: secrets().sslPassword }),
      rejectUnauthorized: system || ca !== undefined,
      checkServerIdentity: (_, peer) => {
        if (tls.mode !== 'verify-full') return undefined;
        // Unlike Node, libpq takes an IP address as the common name where no other is listed.
        if (peer.subject?.CN === host && !peer.subjectaltname) return undefined;
        return checkServerIdentity(host, peer) && new Error(`the server's certificate does not match ${host}`);
      },
    };
  } catch (error) {
    throw new ConnectProblem(
      `the TLS files cannot be used (${messageOf(error)}). Check that they are PEM, and sslpassword if the key has one.`,
    );
  }
}

/** A file that was named must be there: libpq goes on without it, so that a typo turns verification off. */
function read(parameter: string, path: string | undefined, defaultName: string): Buffer | undefined {
  const directory =
    process.platform === 'win32' ? join(process.env.APPDATA ?? '', 'postgresql') : join(homedir(), '.postgresql');
  const file = path ?? join(directory, defaultName);
  if (path === undefined && !existsSync(file)) return undefined;
  try {
    return readFileSync(file);
  } catch (error) {
    throw new ConnectProblem(`${parameter} cannot be read (${messageOf(error)}). Check the path.`);
  }
}
