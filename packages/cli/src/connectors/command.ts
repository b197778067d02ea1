import type { Command } from 'commander';
import { connectorFlag } from '../flags/flag.js';
import type { Output } from '../output/output.js';

export function addConnectorsCommand(program: Command, output: Output): void {
  program
    .command('connectors')
    .summary('list the connectors and what they can do')
    .description(
      "Lists the built-in connectors, and the rowferry-connector-* among the current project's dependencies.",
    )
    .addOption(connectorFlag())
    .option('--json', 'print the list as JSON')
    .action(async ({ connector = [], json }: { connector?: string[]; json?: boolean }) => {
      const { describeListing, listConnectors } = await import('./list.js');
      const listing = await listConnectors(connector);
      if (json) output.json(listing);
      else for (const line of describeListing(listing)) output.result(line);
      for (const warning of json ? [] : listing.warnings) output.warn(warning);
      if (!listing.ok) process.exitCode = 1;
    });
}
