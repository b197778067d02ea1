import type { Command } from 'commander';
import { UsageError } from '../errors/usage.js';
import { logFlag } from '../flags/flag.js';
import type { Output } from '../output/output.js';
import { holdsPassword, startsLikeUrl } from '../output/passwords.js';
import { scaleOptions } from '../scale/flags.js';
import type { RunFlags } from './run.js';

const MORE_HELP = `
If the default export is a function, it is called with { args, signal }.
A report that it gives is summarised. A stream that it starts runs until it
ends, or until Ctrl-C or SIGTERM drains it.

What follows JOB goes to the job, except --json, --threads and --redis.
After --, everything does.

Example:
  rowferry run load-people.ts people.jsonl postgres://localhost/shop`;

/** Takes the command's own flags out of what follows JOB. */
function separate(rest: readonly string[]): { own: string[]; args: string[] } {
  const [own, args]: string[][] = [[], []];
  for (let i = 0; i < rest.length; i++) {
    if (rest[i] === '--') return { own, args: [...args, ...rest.slice(i + 1)] };
    if (/^--(?:threads|redis)$/.test(rest[i])) own.push(...rest.slice(i, ++i + 1));
    else (/^--(?:json$|threads=|redis=)/.test(rest[i]) ? own : args).push(rest[i]);
  }
  return { own, args };
}

export function addRunCommand(program: Command, output: Output): void {
  const command = program.command('run');
  for (const option of scaleOptions('1')) command.addOption(option);
  command
    .summary('run a job written in TypeScript or JavaScript')
    .description('Runs a job module, written in TypeScript or JavaScript.')
    .argument('<JOB>')
    .argument('[ARGS...]')
    .option('--json', "print the job's report on standard output, also on failure")
    .addOption(logFlag())
    .option('-q, --quiet', 'show only warnings and errors')
    .passThroughOptions()
    .addHelpText('after', MORE_HELP)
    .action(async (job: string, rest: string[]) => {
      if (startsLikeUrl(job) || holdsPassword(job)) throw new UsageError('JOB is the path of a file, and comes first.');
      const { own, args } = separate(rest);
      command.parseOptions(own);
      const flags = command.opts<RunFlags>();
      if (flags.threads && flags.redis) throw new UsageError('--threads and --redis cannot be used together.');
      const { runJob } = await import('./run.js');
      await runJob(job, args, flags, output);
    });
}
