import { Option } from 'commander';
import { UsageError } from '../errors/usage.js';
import { startsLikeUrl } from '../output/passwords.js';
import { FORMAT_NAMES, type FormatName, formatFor } from './file-formats.js';

/** Reads a flag's value. `name` is the flag, for messages. */
export type Parser<T> = (value: string, name: string) => T;

function checked(value: string, name: string): string {
  if (value.trim() === '' || /^--[a-z-]+$/.test(value)) throw new UsageError(`${name} needs a value.`);
  // As a name or as SQL it would come back in pieces, in messages where no filter can find its password.
  if (startsLikeUrl(value)) throw new UsageError(`${name} was given a URL. Its own value may be missing.`);
  return value;
}

/** A flag that is given at most once: dropping the first `--where` of two would copy the wrong rows. */
export function single<T>(flags: string, description: string, parse: Parser<T>, check = checked): Option {
  const option = new Option(flags, description);
  const name = option.long as string;
  return option.argParser((value: string, previous: T | undefined) => {
    if (previous !== undefined) throw new UsageError(`${name} can be given only once.`);
    return parse(check(value, name), name);
  });
}

/** A flag whose value may be empty, or a space or a tab. */
export const literal = (flags: string, description: string): Option =>
  single(flags, description, text, (value, name) => (value.trim() === '' ? value : checked(value, name)));

/** A flag whose values are gathered in a list. */
export function repeatable<T>(flags: string, description: string, parse: Parser<T>): Option {
  const option = new Option(flags, `${description} (repeatable)`);
  const name = option.long as string;
  return option.argParser((value: string, previous: T[] = []) => [...previous, parse(checked(value, name), name)]);
}

export const text: Parser<string> = (value) => value;

export const names: Parser<string[]> = (value, name) => {
  const list = value.split(',').map((item) => item.trim());
  if (list.includes('')) throw new UsageError(`${name} takes names with commas between them.`);
  return list;
};

export function wholeNumber(least: number): Parser<number> {
  return (value, name) => {
    if (/^\d{1,15}$/.test(value) && Number(value) >= least) return Number(value);
    throw new UsageError(`${name} takes a whole number, ${least} or more.`);
  };
}

/** A time such as `30s`, or `forever`. It stays text, since a fleet's job is stored as JSON. */
export const timeout: Parser<string> = (value, name) => {
  if (value === 'forever' || (/^\d+(?:\.\d+)?(?:ms|[smhd])$/.test(value) && Number.parseFloat(value) > 0)) return value;
  throw new UsageError(`${name} takes a time such as 500ms, 30s, 2m or 1h, or forever.`);
};

export function oneOf<T extends string>(...choices: T[]): Parser<T> {
  return (value, name) => {
    if (choices.includes(value as T)) return value as T;
    throw new UsageError(`${name} takes ${choices.length > 1 ? 'one of' : 'only'}: ${choices.join(', ')}.`);
  };
}

export const formatName: Parser<FormatName> = (value, name) => formatFor(value) ?? oneOf(...FORMAT_NAMES)(value, name);

export const columnAndType: Parser<[column: string, type: string]> = (value, name) => {
  const parts = /^(.+)=([^=]+)$/s.exec(value);
  if (!parts) throw new UsageError(`${name} takes COLUMN=TYPE, such as 'price=decimal(10,2)'.`);
  return [parts[1], parts[2]];
};

/** Those of the named flags that have a value. */
export const given = <T extends object, K extends keyof T>(flags: T, names: readonly K[]): Pick<T, K> =>
  Object.fromEntries(names.flatMap((name) => (flags[name] === undefined ? [] : [[name, flags[name]]]))) as Pick<T, K>;

export const connectorFlag = (): Option =>
  repeatable(
    '--connector <PACKAGE>',
    "a connector's package or file, besides the project's rowferry-connector-*",
    text,
  );

/** It only checks the value, since the log is set up before the command line is parsed. */
export const logFlag = (): Option =>
  single(
    '--log <FORMAT>',
    'text, or json for an object on each line of standard error (default: text)',
    oneOf('text', 'json'),
  );
