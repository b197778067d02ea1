import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { type Connector, messageOf } from '@rowferry/core/connector';
import { checkDeclaration } from '@rowferry/core/runtime';
import { UsageError } from '../errors/usage.js';

/** A package with its connector, or with the reason why it has none. */
export type Loaded = { readonly package: string } & (
  | { readonly connector: Connector; readonly problem?: undefined }
  | { readonly connector?: undefined; readonly problem: string }
);

const CONNECTOR_PACKAGE = /^(?:@[^/]+\/)?rowferry-connector-/;

function nearestManifest(folder: string): string | undefined {
  const path = join(folder, 'package.json');
  if (existsSync(path)) return path;
  return dirname(folder) === folder ? undefined : nearestManifest(dirname(folder));
}

/** The connectors among the dependencies of the project that the current folder is in. */
export function projectPackages(): string[] {
  const path = nearestManifest(process.cwd());
  if (!path) return [];
  try {
    const { dependencies, devDependencies, optionalDependencies } = JSON.parse(readFileSync(path, 'utf8'));
    const all = Object.keys({ ...dependencies, ...devDependencies, ...optionalDependencies });
    return all.filter((name) => CONNECTOR_PACKAGE.test(name)).sort();
  } catch (error) {
    throw new UsageError(`Cannot look for connectors in ${path}: ${messageOf(error)}.`);
  }
}

async function load(name: string): Promise<Loaded> {
  // Node resolves an import only from the importing module, and the command may be installed anywhere.
  const { createJiti } = await import('jiti');
  const url = createJiti(resolve('package.json')).esmResolve(name, { try: true });
  if (!url) {
    const problem = /^\.{0,2}\//.test(name) ? 'is not there' : `is not installed here. Run npm install ${name}`;
    return { package: name, problem: `${name} ${problem}.` };
  }
  try {
    const exports = await import(url);
    // The exports of a CommonJS module are its default.
    const candidates = [exports.connector, exports.default?.connector, exports.default?.default, exports.default];
    const connector = candidates.find((candidate) => candidate?.apiVersion !== undefined);
    if (connector) checkDeclaration(connector, 'it');
    if (!connector?.capabilities.modes)
      throw new Error('it has to export the result of defineConnector, as connector or as the default');
    return { package: name, connector };
  } catch (error) {
    return { package: name, problem: `Cannot use ${name}: ${messageOf(error).split('\n')[0].replace(/\.?$/, '.')}` };
  }
}

export const loadPackages = (names: readonly string[]): Promise<Loaded[]> => Promise.all([...new Set(names)].map(load));
