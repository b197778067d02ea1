import type { Connector } from '@rowferry/core/connector';
import { UsageError } from '../errors/usage.js';
import { loadPackages, projectPackages } from './packages.js';

/** The third party's connector for a scheme, or else for an extension. Those that flags name come before the project's. */
export async function findConnector(
  scheme: string | undefined,
  extension: string | undefined,
  named: readonly string[],
  subject: string,
): Promise<Connector | undefined> {
  for (const names of [() => named, projectPackages]) {
    const loaded = await loadPackages(names());
    const byScheme = loaded.filter(({ connector }) => connector?.schemes.includes(scheme as string));
    const byExtension = loaded.filter(({ connector }) => connector?.extensions.includes(extension as string));
    const claimants = byScheme.length > 0 ? byScheme : byExtension;
    if (claimants.length > 1) {
      const packages = claimants.map((each) => each.package).join(' and ');
      throw new UsageError(`${subject} is an address for ${packages}. Choose one with --connector PACKAGE.`);
    }
    if (claimants.length === 1) return claimants[0].connector;
    // A package that does not load may be the very one.
    const problems = loaded.flatMap(({ problem }) => problem ?? []);
    if (problems.length > 0) throw new UsageError(`No connector was found for ${subject}. ${problems.join(' ')}`);
  }
  return undefined;
}
