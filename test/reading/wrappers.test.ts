import { writeFileSync } from 'node:fs';
import { csv } from '@rowferry/connector-file';
import { from, RowferryError } from '@rowferry/core';
import { rowBatch } from '@rowferry/core/connector';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { show } from '../support/writing.js';

function csvSource(text) {
  const path = scratch()('t.csv');
  writeFileSync(path, text);
  return csv(path).source();
}

/** A source of someone else's, which changes the reader of ours. */
const wrapped = (source, change) => ({
  name: source.name,
  description: source.description,
  open: async (context) => change(await source.open(context, {})),
});

describe('a wrong guess', () => {
  function byRequest(_, { onGuess }) {
    onGuess?.();
    return onGuess !== undefined;
  }
  function byContext(context) {
    if (context.guess === 'allowed') context.guess = 'made';
    return context.guess === 'made';
  }

  test.each([
    ['onGuess', byRequest],
    ['context.guess', byContext],
  ])('that was told by %s makes the run start over without one', async (_, guess) => {
    const [db, guesses] = [await createDatabase('sqlite'), []];
    const source = {
      name: 'guesser',
      description: null,
      async open(context, request) {
        const guessed = guess(context, request);
        guesses.push(guessed);
        const schema = { columns: [{ name: 'a', type: { kind: guessed ? 'boolean' : 'text' }, nullable: true }] };
        async function* read() {
          if (guessed) throw new RowferryError('value', 'Not a boolean.');
          yield rowBatch([{ a: 'x' }], schema);
        }
        return { schema, replayable: true, partitions: [{}], read };
      },
    };
    await from(source).to(connect(db).sink({ table: 't' }));
    expect([guesses, await show(db, 'SELECT a FROM t')]).toEqual([[true, false], 'x']);
  });
});

test('an empty file replaces nothing, even behind a wrapper that makes its own request', async () => {
  const db = await createDatabase('sqlite');
  await db.exec("CREATE TABLE t (a text); INSERT INTO t VALUES ('kept')");
  const source = wrapped(csvSource(''), (reader) => reader);
  await expect(from(source).to(connect(db).sink({ table: 't', mode: 'replace' }))).rejects.toThrow(/failed export/);
  expect(await show(db, 'SELECT a FROM t')).toBe('kept');
});

describe('a wrapper of a file reader', () => {
  const core = ({ schema, partitions, replayable, read }) => ({ schema, partitions, replayable, read });
  const own = ({ schema }) => ({
    schema,
    async *read() {
      yield rowBatch([{ a: false }], schema);
    },
  });

  // TRUE is the cell as it was written, and false is the wrapper's own row.
  test.each([
    ['spreads it', (reader) => ({ ...reader }), 'TRUE'],
    ['forwards only suit', (reader) => ({ ...core(reader), suit: reader.suit }), 'TRUE'],
    ['forwards only retype', (reader) => ({ ...core(reader), retype: reader.retype }), 'TRUE'],
    ['overrides suit', (reader) => ({ ...reader, suit: () => own(reader) }), 'false'],
    ['overrides retype', (reader) => ({ ...reader, retype: () => own(reader) }), 'false'],
    ['unsets suit', (reader) => ({ ...reader, ...own(reader), suit: undefined }), 'false'],
    ['unsets retype', (reader) => ({ ...reader, ...own(reader), retype: undefined }), 'false'],
    ['leaves suit out', ({ suit: _, ...reader }) => ({ ...reader, ...own(reader) }), 'false'],
  ])('that %s is heeded', async (_, change, stored) => {
    const db = await createDatabase('sqlite');
    await db.exec('CREATE TABLE t (a text)');
    await from(wrapped(csvSource('a\nTRUE\n'), change)).to(connect(db).sink({ table: 't', mode: 'append' }));
    expect(await show(db, 'SELECT a FROM t')).toBe(stored);
  });
});

test.each([
  [{ releasesBatches: true }, true],
  [{ forgets: true }, true],
  [{ releasesBatches: true, forgets: false }, false],
  [{ releasesBatches: true, forgets: undefined }, false],
  [{}, false],
])('a writer with %o has the memory of its batches used again: %s', async (promises, reused) => {
  const buffers = [];
  const nothing = async () => undefined;
  async function write(_, batches) {
    for await (const batch of batches) buffers.push(batch.text().buffer);
  }
  const sink = { open: async () => ({ name: 'kept', write, publish: nothing, abort: nothing, ...promises }) };
  await from(csvSource(`a\n${`${'x'.repeat(999)}\n`.repeat(6000)}`)).to(sink);
  expect(new Set(buffers).size < buffers.length).toBe(reused);
});

test("the first release's SQL source can have its rows read, and itself closed, before the sink opens", async () => {
  const [db, events] = [await createDatabase('sqlite'), []];
  const [source, sink] = [csvSource('a\n1\n'), connect(db).sink({ table: 't' })];
  function open(context) {
    context.mustSpool = context.writesTo.has(sink.database);
    context.defer(() => events.push('source closed'));
    return source.open(context, {});
  }
  await from({ ...source, open }).to(sink, { onProgress: ({ phase }) => events.push(phase) });
  expect([events[0], await show(db, 'SELECT a FROM t')]).toEqual(['source closed', '1']);
});
