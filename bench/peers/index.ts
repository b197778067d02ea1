import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { shellCommand } from '../../test/servers/shell.js';
import type { Case } from '../cases/case.js';
import type { Job } from '../cases/jobs.js';
import type { Fixture } from '../fixture.js';
import { homeOf, providePeer } from './install.js';
import { type Peer, scratchFolder } from './peer.js';
import { peers } from './tools.js';

export type PeerName = keyof typeof peers;

export const peerNames = Object.keys(peers) as PeerName[];

/** The optional peers of a run. */
export interface Competition {
  /** The versions of each peer that was asked for, or why it was skipped. */
  environment: Record<string, string>;
  casesOf(job: Job, fixture: Fixture): Case[];
  collectors(fixture: Fixture): Pick<Case, 'name' | 'script'>[];
}

/** The URL of an HTTP proxy that refuses every request. Sling has no setting that turns off its check for updates. */
async function startRefusingProxy(): Promise<string> {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(server.unref(), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export async function provideCompetition(names: PeerName[]): Promise<Competition> {
  const environment: Record<string, string> = {};
  const ready: Peer[] = [];
  for (const peer of names.map((name) => peers[name])) {
    const reason = await providePeer(peer);
    if (reason) console.error(`SKIPPED ${peer.name}, whose installation ${reason}`);
    else ready.push(peer);
    const versions = [...peer.packages, ...(peer.jars ?? [])].map((each) =>
      each.replace(/^[^:]*:/, '').replace(/==|:/, ' '),
    );
    environment[peer.name] = reason ? 'SKIPPED, as it could not be installed' : versions.join(', ');
  }

  const proxy = await startRefusingProxy();
  const offline = ['HTTP_PROXY', 'HTTPS_PROXY', 'http_proxy', 'https_proxy'].map((name) => `${name}=${proxy}`);
  const casesOf = (job: Job, fixture: Fixture): Case[] =>
    ready.flatMap((peer) => {
      const own = peer.run(job, fixture, homeOf(peer));
      if (!own) return [];
      const scratch = scratchFolder(fixture);
      const quoted = shellCommand([scratch]);
      const variables = shellCommand([...offline, 'NO_PROXY=', 'no_proxy=', `HOME=${scratch}`, `TMPDIR=${scratch}`]);
      return {
        ...job.shared,
        ...own,
        name: peer.name,
        optional: true,
        // Only rowferry promises to leave equal rows alone.
        invariant: undefined,
        prepare: [`rm -rf ${quoted}; mkdir ${quoted}`, job.shared.prepare, own.prepare].join('\n'),
        script: `cd ${quoted}; export ${variables}\n${own.script}`,
      };
    });
  const collectors = (fixture: Fixture): Pick<Case, 'name' | 'script'>[] =>
    ready.flatMap((peer) => (peer.collect ? { name: peer.name, script: peer.collect(fixture, homeOf(peer)) } : []));
  return { environment, casesOf, collectors };
}
