import * as z from 'zod';
import { RowferryError } from './error.js';

/** Parses options at the edge. The error names the option and never repeats its value, which may be a secret. */
export function parseOptions<S extends z.ZodType>(schema: S, input: unknown, what: string): z.output<S> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const problems = result.error.issues.map((issue) => {
    if (issue.code === 'unrecognized_keys') return `unknown option ${issue.keys.join(', ')}`;
    return issue.path.length > 0 ? `${issue.path.join('.')}: ${issue.message}` : issue.message;
  });
  throw new RowferryError('usage', `${what}: ${problems.join('; ')}.`);
}

export const callback = <T>(): z.ZodType<T> =>
  z.custom<T>((value) => typeof value === 'function', 'expected a function');
