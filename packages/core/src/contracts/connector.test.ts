import { expect, test } from 'vitest';
import { z } from 'zod';
import { defineConnector } from './connector.js';

const declaration = {
  name: 'ledger',
  apiVersion: 1,
  schemes: ['ledger'],
  options: z.strictObject({ size: z.int().default(3), token: z.string().max(3).optional() }),
  capabilities: {},
  open: (address, options) => ({ address, options }),
};

test('open gets parsed options, and bad ones are named without their values', () => {
  const { open } = defineConnector(declaration);
  expect(open('ledger:a')).toEqual({ address: 'ledger:a', options: { size: 3 } });
  expect(() => open('ledger:a', { sise: 1 })).toThrow('ledger options: unknown option sise.');
  expect(() => open('ledger:a', { token: 'hunter2' })).toThrow(/^ledger options: token: (?!.*hunter2)/);
});

test.each([
  [{ apiVersion: 2, novelty: true }, /version 2 of the connector API.*has version 1. Upgrade rowferry/],
  [{ apiVersion: 0 }, /Upgrade the connector/],
  [{ apiVersion: undefined }, /ledger: apiVersion/],
  [{ schemes: ['ledger:'] }, /schemes.0: .*no colon/],
  [{ extensions: ['.led'] }, /extensions.0: .*no dot/],
  [{ options: {} }, /options: expected a zod schema/],
  [{ capabilities: { atomik: true } }, /unknown option atomik/],
])('a declaration with %j is refused', (change, message) => {
  expect(() => defineConnector({ ...declaration, ...change })).toThrow(message);
});
