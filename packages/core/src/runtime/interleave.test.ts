import { setImmediate as tick } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Interleaver } from './interleave.js';

const signal = new AbortController().signal;

async function* letters(name: string, log: string[] = [], before?: Promise<unknown>) {
  await before;
  for (const number of [1, 2, 3]) yield `${name}${number}`;
  log.push(name);
}

test('a slow consumer gets the sequences in order', async () => {
  const seen: string[] = [];
  for await (const item of new Interleaver([letters('a'), letters('b'), letters('c')], 2, signal)) {
    seen.push(item);
    await tick();
  }
  expect(seen.join(' ')).toBe('a1 a2 a3 b1 b2 b3 c1 c2 c3');
});

test('a short wait for the earliest sequence keeps the order', async () => {
  const seen: string[] = [];
  for await (const item of new Interleaver([letters('a', [], tick()), letters('b')], 2, signal)) seen.push(item);
  expect(seen.join(' ')).toBe('a1 a2 a3 b1 b2 b3');
});

test('a sequence that stalls holds up no other', async () => {
  let release = () => {};
  const stalled = letters('a', [], new Promise<void>((resolve) => (release = resolve)));
  const seen: string[] = [];
  for await (const item of new Interleaver([stalled, letters('b'), letters('c')], 2, signal)) {
    seen.push(item);
    if (item === 'c3') release();
  }
  expect(seen.join(' ')).toBe('b1 b2 b3 c1 c2 c3 a1 a2 a3');
});

test('draining finishes the open sequences, and opens no other', async () => {
  const ended: string[] = [];
  const all = new Interleaver([letters('a', ended), letters('b', ended), letters('c', ended)], 2, signal);
  const iterator = all[Symbol.asyncIterator]();
  await iterator.next();
  await all.drain();
  expect([ended.sort(), (await iterator.next()).done]).toEqual([['a', 'b'], true]);
});
