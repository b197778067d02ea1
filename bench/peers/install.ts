import { createHash } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder } from '../../test/servers/mysql-builds.js';
import { shellCommand } from '../../test/servers/shell.js';
import { runScript } from '../script.js';
import type { Peer } from './peer.js';

/** A peer's virtual environment, with its jars in `jars`. Other versions get another. */
export function homeOf({ name, packages, jars = [] }: Peer): string {
  const versions = createHash('sha256')
    .update([...packages, ...jars].join())
    .digest('hex');
  return join(cacheFolder(), `${name.toLowerCase()}-${versions.slice(0, 8)}`);
}

/** Installs a peer, unless the cache has it. Gives the reason if it cannot be had. */
export async function providePeer(peer: Peer): Promise<string | undefined> {
  const { name, packages, jars = [] } = peer;
  const home = homeOf(peer);
  const installed = join(home, 'installed');
  const need = (program: string): string =>
    `command -v ${program} > /dev/null || { echo 'It needs ${program}.'; exit 1; }`;
  try {
    if (jars.length > 0) await runScript(need('java'));
    if (existsSync(installed)) return undefined;
    console.error(`Installing ${name} into ${home}.`);
    const commands = [
      ['python3', '-m', 'venv', '--clear', home],
      [join(home, 'bin', 'pip'), 'install', '--quiet', '--disable-pip-version-check', ...packages],
      ...jars.map((jar) => [
        'mvn',
        '-B',
        '-q',
        'dependency:copy',
        `-Dartifact=${jar}`,
        `-DoutputDirectory=${join(home, 'jars')}`,
      ]),
    ];
    await runScript(
      [need('python3'), ...(jars.length > 0 ? [need('mvn')] : []), ...commands.map(shellCommand)].join('\n'),
    );
    writeFileSync(installed, '');
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}
