import type { Command } from 'commander';
import { interruptible } from '../errors/interrupt.js';
import { UsageError } from '../errors/usage.js';
import { logFlag, single, wholeNumber } from '../flags/flag.js';
import type { Output } from '../output/output.js';
import { redisOption } from '../scale/flags.js';
import type { WorkerFlags } from './run.js';

export function addWorkerCommand(program: Command, output: Output): void {
  program
    .command('worker')
    .summary('move partitions for commands that run with --redis')
    .description(
      'Moves partitions for copy and run with --redis. It runs only job modules from the current folder. Ctrl-C gives it 5 s to finish those that it has, and hands the rest to other workers.',
    )
    .addOption(redisOption('the Redis to take them from, or env:NAME'))
    .addOption(single('--concurrency <N>', 'how many to move at a time (default: 1)', wholeNumber(1)))
    .addOption(
      single(
        '--stall-after <SECONDS>',
        'how long it may be silent before they go to another (default: 30)',
        wholeNumber(1),
      ),
    )
    .addOption(logFlag())
    .action(async (flags: Partial<WorkerFlags>) => {
      if (flags.redis === undefined) throw new UsageError('A worker needs --redis URL.');
      await interruptible(output, async (signal) =>
        (await import('./run.js')).runWorker(flags as WorkerFlags, output, signal),
      );
    });
}
