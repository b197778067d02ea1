import type { Command } from 'commander';
import type { Output } from '../output/output.js';
import { holdsPassword, startsLikeUrl } from '../output/passwords.js';
import { UsageError } from '../usage.js';
import type { RunFlags } from './run.js';

const MORE_HELP = `
If the default export is a function, it is called with { args, signal }.
A report that it gives is summarised. A stream that it starts runs until it
ends, or until Ctrl-C or SIGTERM drains it.

Everything after JOB goes to the job, except a --json that comes before any --.

Example:
  rowferry run load-people.ts people.jsonl postgres://localhost/shop`;

export function addRunCommand(program: Command, output: Output): void {
  program
    .command('run')
    .summary('run a job written in TypeScript or JavaScript')
    .description('Runs a job module, written in TypeScript or JavaScript.')
    .argument('<JOB>')
    .argument('[ARGS...]')
    .option('--json', "print the job's report on standard output, also on failure")
    .option('-q, --quiet', 'show only warnings and errors')
    .passThroughOptions()
    .addHelpText('after', MORE_HELP)
    .action(async (job: string, rest: string[], flags: RunFlags) => {
      if (startsLikeUrl(job) || holdsPassword(job)) throw new UsageError('JOB is the path of a file, and comes first.');
      const end = rest.includes('--') ? rest.indexOf('--') : rest.length;
      const before = rest.slice(0, end);
      const args = [...before.filter((arg) => arg !== '--json'), ...rest.slice(end + 1)];
      const { runJob } = await import('./run.js');
      await runJob(job, args, { ...flags, json: flags.json || before.includes('--json') }, output);
    });
}
