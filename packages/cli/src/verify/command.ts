import type { Command } from 'commander';
import { checkCombinations } from '../copy/combinations.js';
import { addCopyFlags, type CopyFlags } from '../copy/flags.js';
import { parseEndpoint } from '../endpoints/endpoint.js';
import { interruptible } from '../errors/interrupt.js';
import { single, wholeNumber } from '../flags/flag.js';
import type { Output } from '../output/output.js';

const FOR_WRITING = [
  ...['--mode', '--latest-by', '--no-atomic', '--add-columns', '--verify', '--resume', '--rejects', '--max-rejects'],
  ...[
    '--allow-empty',
    '--cursor-after',
    '--cursor-from-start',
    '--triggers',
    '--no-triggers',
    '--staging',
    '--no-staging',
  ],
  ...['--cursor', '--lookback', '--escape-formulas', '--compression', '--threads', '--redis'],
];

export function addVerifyCommand(program: Command, output: Output): void {
  const show = single('--show <N>', 'how many differences of each kind to name (default: 10)', wholeNumber(0));
  addCopyFlags(program.command('verify'), FOR_WRITING)
    .addOption(show.helpGroup('Output:'))
    .summary('compare two databases, tables or files by their values')
    .description(
      'Compares TO with FROM, whatever the order of their rows. It takes them as copy does, and exits with 1 if they differ.',
    )
    .action(async (from: string, to: string, flags: CopyFlags) => {
      const [source, target] = [await parseEndpoint(from, 'FROM', flags), await parseEndpoint(to, 'TO', flags)];
      const invocation = { source, target, flags, output };
      checkCombinations(invocation, false);
      await interruptible(output, async (signal) => (await import('./run.js')).runVerify(invocation, signal));
    });
}
