import { expect, test } from 'vitest';
import * as z from 'zod';
import { formatText } from './message.js';
import { parseOptions } from './parse-options.js';

const Options = z.strictObject({
  size: z.int('not whole').optional(),
  names: z.array(z.string('not text')).optional(),
});

function failureOf(schema, input) {
  try {
    parseOptions(schema, input, 'sink');
  } catch (error) {
    return [error.message, formatText(error, ({ option }) => `<${option}>`)];
  }
}

test('a refused option is advice, which takes the name of the call with it', () => {
  expect(failureOf(Options, { size: 0.5, names: ['a', 1] })).toEqual([
    'sink: size: not whole; names.1: not text.',
    '<size>: not whole; <names>: not text.',
  ]);
});

test('what is no known option is worded the same for all', () => {
  expect(failureOf(Options, { other: 1 })).toEqual(Array(2).fill('sink: unknown option other.'));
  expect(failureOf(z.array(z.string('not text')), [1])).toEqual(Array(2).fill('sink: 0: not text.'));
});
