import type { Command } from 'commander';
import { checkCombinations } from '../copy/combinations.js';
import { addCopyFlags, type CopyFlags } from '../copy/flags.js';
import { parseEndpoint } from '../endpoints/endpoint.js';
import { interruptible } from '../errors/interrupt.js';
import { single, wholeNumber } from '../flags/flag.js';
import type { Output } from '../output/output.js';
import { describeVerification } from '../reports/verification.js';

const FOR_WRITING = [
  ...['--mode', '--latest-by', '--no-atomic', '--add-columns', '--verify', '--resume', '--rejects', '--max-rejects'],
  ...['--allow-empty', '--cursor-after', '--cursor-from-start', '--triggers', '--no-triggers'],
  ...['--cursor', '--lookback', '--escape-formulas', '--compression', '--threads', '--redis'],
];

export function addVerifyCommand(program: Command, output: Output): void {
  addCopyFlags(program.command('verify'), FOR_WRITING)
    .addOption(
      single('--show <N>', 'how many differences of each kind to name (default: 10)', wholeNumber(0)).helpGroup(
        'Output:',
      ),
    )
    .summary('compare two databases, tables or files by their values')
    .description(
      'Compares TO with FROM, whatever the order of their rows. It takes them as copy does, and exits with 1 if they differ.',
    )
    .argument('<FROM>')
    .argument('<TO>')
    .action(async (from: string, to: string, flags: CopyFlags) => {
      const [source, target] = [await parseEndpoint(from, 'FROM', flags), await parseEndpoint(to, 'TO', flags)];
      checkCombinations(flags, source, target, false);
      const found = await interruptible(output, async (signal) =>
        (await import('./run.js')).runVerify(source, target, flags, output, signal),
      );
      if (flags.json) output.json(found);
      else if (!flags.quiet || !found.ok) for (const line of describeVerification(found)) output.result(line);
      if (!found.ok) process.exitCode = 1;
    });
}
