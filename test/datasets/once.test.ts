import { spawnSync } from 'node:child_process';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { from, RowferryError } from '@rowferry/core';
import { stream } from '@rowferry/streaming';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { databaseWith, show } from '../support/writing.js';

const ALREADY_READ = { code: 'usage', message: expect.stringContaining('already been read') };

function* numbers() {
  yield* [{ n: 1 }, { n: 2 }];
}

const BUILT_IN = {
  'a generator': numbers,
  'an async generator': async function* () {
    yield* numbers();
  },
  "an array's iterator": () => [...numbers()].values(),
  'a Node stream': () => Readable.from(numbers()),
  'a web stream': () => Readable.toWeb(Readable.from(numbers())),
};

const HANDWRITTEN = {
  'an iterable with one iterator': () => {
    const iterator = numbers();
    return { [Symbol.iterator]: () => iterator };
  },
  "a driver's cursor": () => {
    const iterator = numbers();
    return {
      next: async () => iterator.next().value,
      async *[Symbol.asyncIterator]() {
        yield* iterator;
      },
    };
  },
};

describe.each(Object.entries({ ...BUILT_IN, ...HANDWRITTEN }))('%s', (_, make) => {
  test('is refused by a second action, which leaves its target alone', async () => {
    const db = await databaseWith('sqlite', 'CREATE TABLE t (n int); INSERT INTO t VALUES (7)');
    const input = make();
    const rows = from(input);
    await rows.explain();
    expect(await rows.count()).toBe(2);
    for (const again of [rows, from(input), rows.map((row) => row)])
      await expect(again.to(connect(db).sink({ table: 't', mode: 'replace' }))).rejects.toMatchObject(ALREADY_READ);
    expect(await show(db, 'SELECT n FROM t')).toBe('7');
  });

  test('cannot be united or joined with itself, or read by two actions at once, unless it is cached', async () => {
    const uses = [
      [(rows) => rows.union(rows).count(), 4],
      [(rows) => rows.join(rows).count(), 2],
      [(rows) => rows.cogroup(rows).count(), 2],
      [(rows) => Promise.all([rows.count(), rows.count()]), [2, 2]],
    ];
    const pairs = () => from(make()).keyBy(({ n }) => n);
    for (const [use, expected] of uses) {
      await expect(use(pairs())).rejects.toMatchObject(ALREADY_READ);
      expect(await use(pairs().cache())).toEqual(expected);
    }
  });
});

test.each(Object.entries(BUILT_IN))('a stream job over %s cannot be started twice', async (_, make) => {
  const rows = stream(make(), { every: 5 });
  expect((await rows.collect()).flat()).toEqual([...numbers()]);
  await expect(rows.collect()).rejects.toMatchObject(ALREADY_READ);
});

test('a readline interface is read once, and a Node stream that something else has read is refused', async () => {
  const lines = from(createInterface({ input: new Readable({ read() {} }).once('resume', writeLines) }));
  function writeLines() {
    setTimeout(() => this.push('a\nb\n') && this.push(null), 20);
  }
  expect(await lines.collect()).toEqual(['a', 'b']);
  await expect(lines.collect()).rejects.toMatchObject(ALREADY_READ);
  const used = Readable.from(numbers());
  await used.toArray();
  await expect(from(used).count()).rejects.toMatchObject(ALREADY_READ);
});

test.skipIf(process.platform === 'win32').each(['-', '/dev/stdin'])('a pipe as %s serves one action', (path) => {
  const program = `
    import { csv, from } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url).href)};
    const rows = from(csv(${JSON.stringify(path)}).source());
    console.log(await rows.union(rows).count(), await rows.count().catch((error) => error.message));`;
  const pipeline = `printf 'n\\n1\\n2\\n' | "$0" --input-type=module -e "$1"`;
  const { stdout, stderr } = spawnSync('sh', ['-c', pipeline, process.execPath, program], { encoding: 'utf8' });
  expect(stdout, stderr).toMatch(/^4 Cannot read .* has already been read/);
});

test('a run that starts over does not take a used generator for an empty one', async () => {
  let opened = 0;
  const shaky = {
    name: 'shaky',
    description: null,
    open: async () => ({
      replayable: true,
      partitions: [{}],
      async *read() {
        if (opened++ === 0) throw new RowferryError('snapshot_lost', 'The snapshot is gone.');
        yield* [];
      },
    }),
  };
  const rows = from(numbers()).repartition(1).union(shaky);
  await expect(rows.count({ connections: 1 })).rejects.toMatchObject(ALREADY_READ);
  expect(opened).toBe(1);
});

test('an iterable that starts over can be read again and again', async () => {
  const rewinding = {
    [Symbol.iterator]() {
      this.rows = numbers();
      return this;
    },
    next() {
      return this.rows.next();
    },
  };
  for (const input of [new Set([1, 2]), Uint8Array.of(1, 2), { [Symbol.iterator]: numbers }, rewinding])
    expect([await from(input).count(), await from(input).count()]).toEqual([2, 2]);
});

test('an iterable that hides a used generator gives a warning', async () => {
  const [iterator, warnings] = [numbers(), []];
  const rows = from({
    *[Symbol.iterator]() {
      yield* iterator;
    },
  });
  const count = () => rows.count({ onWarning: (text) => warnings.push(text) });
  expect([await count(), await count(), warnings]).toEqual([2, 0, [expect.stringContaining('gave rows before')]]);
});
