import * as z from 'zod';
import { RowferryError } from './error.js';
import { advise, type Message } from './message.js';

/** `before` is left out by a command, whose user knows the option as a flag and not by the call that takes it. */
function describeIssue(issue: z.core.$ZodIssue, before: string): Message {
  if (issue.code === 'unrecognized_keys') return advise`${before}unknown option ${issue.keys.join(', ')}`;
  if (issue.path.length === 0) return advise`${before}${issue.message}`;
  const [[option], wording] = [issue.path, before + issue.path.join('.')];
  return advise`${typeof option === 'string' ? { option, wording } : wording}: ${issue.message}`;
}

/** Parses options at the edge. The error names the option and never repeats its value, which may be a secret. */
export function parseOptions<S extends z.ZodType>(schema: S, input: unknown, what: string): z.output<S> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const problems = result.error.issues.map((issue, i) => describeIssue(issue, i === 0 ? `${what}: ` : ''));
  throw new RowferryError('usage', advise`${problems.reduce((all, next) => advise`${all}; ${next}`)}.`);
}

export const callback = <T>(): z.ZodType<T> =>
  z.custom<T>((value) => typeof value === 'function', 'expected a function');
