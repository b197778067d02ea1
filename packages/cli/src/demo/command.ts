import type { Command } from 'commander';
import { interruptible } from '../errors/interrupt.js';
import type { Output } from '../output/output.js';

export function addDemoCommand(program: Command, output: Output): void {
  program
    .command('demo')
    .summary('copy generated rows between two SQLite files, and check them')
    .description(
      'Generates a SQLite file in a temporary folder, copies it to a second one in partitions, and compares the two.',
    )
    .action(() => interruptible(output, async (signal) => (await import('./run.js')).runDemo(output, signal)));
}
