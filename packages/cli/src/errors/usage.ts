import type { CommanderError } from 'commander';

/** A wrong command line. Its message never quotes an argument that could be, or hold, a password. */
export class UsageError extends Error {}

/** Commander quotes what it does not know, which may be a URL, `--password=…` or `-p…`. */
export function rewordCommanderError(error: CommanderError, command: string): UsageError {
  const [, typed = '', suggestion] = /'(.*)'(?:\n\((Did you mean .*)\))?$/s.exec(error.message) ?? [];
  const advice = suggestion ?? `See ${command} --help.`;
  switch (error.code) {
    case 'commander.unknownCommand':
      return new UsageError(
        `${/^[a-z-]+$/i.test(typed) ? `Unknown command ${typed}` : 'The first argument is not a command'}. ${advice}`,
      );
    case 'commander.unknownOption':
      return new UsageError(`Unknown option ${/^(--[\w-]*|-.)/s.exec(typed)?.[0]}. ${advice}`);
    case 'commander.conflictingOption':
      return new UsageError(`${error.message.match(/--[\w-]+/g)?.join(' and ')} cannot be used together.`);
    case 'commander.excessArguments':
      return new UsageError(`Too many arguments. Put quotes around a URL or SQL. ${advice}`);
    case 'commander.missingArgument':
      return new UsageError(`${typed} is missing. ${advice}`);
    case 'commander.optionMissingArgument':
      return new UsageError(`${/--[\w-]+/.exec(error.message)?.[0]} needs a value. ${advice}`);
    default:
      return new UsageError(`The command line is wrong. ${advice}`);
  }
}
