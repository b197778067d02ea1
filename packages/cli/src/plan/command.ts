import type { Command } from 'commander';
import { checkCombinations } from '../copy/combinations.js';
import { addCopyFlags, type CopyFlags } from '../copy/flags.js';
import { parseEndpoint } from '../endpoints/endpoint.js';
import { interruptible } from '../errors/interrupt.js';
import { UsageError } from '../errors/usage.js';
import type { Output } from '../output/output.js';

export function addPlanCommand(program: Command, output: Output): void {
  addCopyFlags(program.command('plan'))
    .summary('show what copy would do, and write nothing')
    .description(
      'Shows what copy would do with the same arguments: tables, types, what could be refused or lost, and the DDL.',
    )
    .action(async (from: string, to: string, flags: CopyFlags) => {
      const [source, target] = [await parseEndpoint(from, 'FROM', flags), await parseEndpoint(to, 'TO', flags)];
      if (target.format) throw new UsageError('A plan is for writing to a database, and TO is a file.');
      const invocation = { source, target, flags, output };
      checkCombinations(invocation);
      await interruptible(output, async (signal) => (await import('./run.js')).runPlan(invocation, signal));
    });
}
