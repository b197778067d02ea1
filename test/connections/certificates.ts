import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, readdirSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/**
 * Fills a new folder with `NAME.crt` and `NAME.key` for two authorities, `ca` and `stranger`, and for
 * `server` and `client`, which `ca` signs. The server's only name is `serverName`.
 */
export function makeCertificates(serverName: string): string {
  const folder = mkdtempSync(join(tmpdir(), 'rowferry-tls-'));
  // The system's configuration would mark every certificate as an authority.
  writeFileSync(join(folder, 'openssl.cnf'), '[req]\ndistinguished_name=dn\n[dn]\n');
  const openssl = (command: string) => execFileSync('openssl', command.split(' '), { cwd: folder, stdio: 'pipe' });
  const issue = (name: string, rest: string) =>
    openssl(
      `req -config openssl.cnf -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 ` +
        `-subj /CN=${name} -keyout ${name}.key -out ${name}.crt ${rest}`,
    );
  issue('ca', '-addext basicConstraints=CA:TRUE');
  issue('stranger', '-addext basicConstraints=CA:TRUE');
  issue('server', `-CA ca.crt -CAkey ca.key -addext subjectAltName=${serverName}`);
  issue('client', '-CA ca.crt -CAkey ca.key -addext extendedKeyUsage=clientAuth');
  openssl('pkey -in client.key -aes256 -passout pass:unlock -out locked.key');

  // The servers may run as another user.
  chmodSync(folder, 0o755);
  for (const file of readdirSync(folder)) chmodSync(join(folder, file), 0o644);
  return folder;
}
