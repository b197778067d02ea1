import { connector as file } from '@rowferry/connector-file';
import { connector as mysql } from '@rowferry/connector-mysql';
import { connector as postgres } from '@rowferry/connector-postgres';
import { connector as sqlite } from '@rowferry/connector-sqlite';
import type { Connector } from '@rowferry/core/connector';
import { loadPackages, projectPackages } from './packages.js';

type Entry = Pick<Connector, 'name' | 'schemes' | 'extensions' | 'capabilities'> & { readonly package: string };

export interface Listing {
  /** Every package could be loaded. */
  readonly ok: boolean;
  readonly connectors: readonly Entry[];
  readonly warnings: readonly string[];
}

const BUILT_IN: Connector[] = [postgres, mysql, sqlite, file];

function entryOf({ name, schemes, extensions, capabilities }: Connector, from: string): Entry {
  return { name, package: from, schemes, extensions, capabilities };
}

const addressesOf = ({ schemes, extensions }: Pick<Entry, 'schemes' | 'extensions'>): string[] => [
  ...schemes.map((scheme) => `${scheme}:`),
  ...extensions.map((extension) => `.${extension}`),
];

export async function listConnectors(named: readonly string[]): Promise<Listing> {
  const loaded = await loadPackages([...named, ...projectPackages()]);
  const taken = new Set(['env:', 'jdbc:', '.gz', ...BUILT_IN.flatMap(addressesOf)]);
  const connectors = BUILT_IN.map((connector) => entryOf(connector, 'built in'));
  const warnings = loaded.flatMap(({ problem }) => problem ?? []);
  for (const { connector, package: from } of loaded) {
    if (!connector) continue;
    const ignored = addressesOf(connector).filter((address) => taken.has(address));
    if (ignored.length > 0) warnings.push(`${from} is not used for what is built in: ${ignored.join(' ')}`);
    connectors.push({
      ...entryOf(connector, from),
      schemes: connector.schemes.filter((scheme) => !taken.has(`${scheme}:`)),
      extensions: connector.extensions.filter((extension) => !taken.has(`.${extension}`)),
    });
  }
  return { ok: loaded.every(({ connector }) => connector), connectors, warnings };
}

export function describeListing({ connectors }: Listing): string[] {
  return connectors.flatMap((entry) => {
    const { sql, read, modes, atomic, retry } = entry.capabilities;
    const can = Object.entries({ read, write: modes.length > 0, sql, atomic, retry }).filter(([, has]) => has);
    return [
      `${entry.name} (${entry.package})`,
      `  addresses     ${addressesOf(entry).join(' ') || 'none'}`,
      `  capabilities  ${can.map(([name]) => name).join(', ') || 'none'}`,
      `  modes         ${modes.join(', ') || 'none'}`,
    ];
  });
}
