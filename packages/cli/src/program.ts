import { Command, CommanderError } from 'commander';
import manifest from '../package.json' with { type: 'json' };
import { addConnectorsCommand } from './connectors/command.js';
import { addCopyCommand } from './copy/command.js';
import { addDemoCommand } from './demo/command.js';
import { rewordCommanderError, UsageError } from './errors/usage.js';
import type { Output } from './output/output.js';
import { addPlanCommand } from './plan/command.js';
import { addRunCommand } from './run/command.js';
import { addVerifyCommand } from './verify/command.js';
import { addWorkerCommand } from './worker/command.js';

/** Runs the command that the arguments name. Each command loads core and its drivers only when it runs. */
export async function runProgram(args: readonly string[], output: Output): Promise<void> {
  const program = new Command('rowferry')
    .description('Moves rows between PostgreSQL, MySQL, MariaDB, SQLite and files: exact, safe and fast.')
    .version(manifest.version, '-V, --version', 'show the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [COMMAND]', 'show the options of a command, with examples')
    .enablePositionalOptions()
    .configureOutput({ outputError: () => {} })
    .hook('preAction', (_, command) => {
      if (output.log) output.log.quiet = command.opts().quiet === true;
    })
    .exitOverride();
  addCopyCommand(program, output);
  addPlanCommand(program, output);
  addVerifyCommand(program, output);
  addRunCommand(program, output);
  addWorkerCommand(program, output);
  addConnectorsCommand(program, output);
  addDemoCommand(program, output);

  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return;
    if (error.code === 'commander.help') throw new UsageError('Name one of the commands above.');
    const command = program.commands.find((candidate) => candidate.name() === args[0]);
    throw rewordCommanderError(error, command ? `rowferry ${command.name()}` : 'rowferry');
  }
}
