import { join } from 'node:path';
import { connector as file } from '@rowferry/connector-file';
import { connector as sqlite } from '@rowferry/connector-sqlite';
import { defineConnector, sqlDatabase, textBatch } from '@rowferry/core/connector';
import { expect, test } from 'vitest';
import { checks, runCheck, testConnector } from './suite.js';

/** SQLite, with some methods of its connections replaced. */
const sqliteWith = (changes) =>
  defineConnector({
    ...sqlite,
    open(address) {
      const { driver } = sqlite.open(address);
      const connect = async (intent) => {
        const real = await driver.connect(intent);
        const own = changes(real);
        return new Proxy(real, { get: (_, name) => own[name] ?? real[name]?.bind?.(real) ?? real[name] });
      };
      return sqlDatabase({ ...driver, connect });
    },
  });

/** JSON Lines, with some members of its writers replaced. */
const fileWith = (changes) =>
  defineConnector({
    ...file,
    open(path) {
      const real = file.open(path);
      const open = (options) => async (context, request) => {
        const writer = await real.sink(options).open(context, request);
        return { ...writer, ...changes(writer) };
      };
      return { ...real, sink: (options) => ({ open: open(options) }) };
    },
  });

const round = (text) => text.replace(/\b\d{16,18}\b/g, (digits) => BigInt(Number(digits)));

const broken = [
  [
    'drops NULL keys',
    'partitions: ranges',
    /rows read by/,
    sqliteWith((real) => ({ read: (sql, schema) => real.read(sql.replace(/ OR \S+ IS NULL/, ''), schema) })),
  ],
  [
    'rounds int64',
    'types: integer',
    /"bits":64/,
    sqliteWith((real) => ({
      load: (table, columns, batch) =>
        real.load(table, columns, textBatch({ columns }, Buffer.from(round(`${batch.text()}`)))),
    })),
  ],
  ['doubles on retry', 'retry: a partition', /rows after a retry/, fileWith(() => ({ retryable: true }))],
  [
    'publishes a failed run',
    'abort: cancelling',
    /already exists/,
    fileWith((real) => ({ abort: () => real.publish() })),
  ],
  [
    'gathers its rows',
    'back-pressure: the sink',
    /megabytes held/,
    fileWith((real) => ({
      async write(partition, batches) {
        const all = [];
        for await (const batch of batches) all.push(batch);
        return real.write(partition, all);
      },
    })),
  ],
  [
    'reads a whole result first',
    'back-pressure: the source',
    /megabytes held/,
    sqliteWith((real) => ({
      async *read(sql, schema) {
        const all = [];
        for await (const batch of real.read(sql, schema)) all.push(batch);
        yield* all;
      },
    })),
  ],
];

const setupFor = (connector) => ({ address: (folder) => join(folder, connector.name === 'file' ? 'a.jsonl' : 'a.db') });
const named = (start) => checks.find(({ name }) => name.startsWith(start));

test.for(broken)('a connector that %s fails "%s"', async ([, check, message, connector], context) => {
  await expect(runCheck(named(check), connector, setupFor(connector), context)).rejects.toThrow(message);
});

test('a check that does not apply is skipped with its reason', async () => {
  const reasonFor = (check, setup = {}) =>
    runCheck(
      named(check),
      file,
      { ...setupFor(file), ...setup },
      {
        skip(reason) {
          throw reason;
        },
      },
    ).catch((reason) => reason);
  expect(await reasonFor('modes: append')).toBe('It does not declare the mode append.');
  expect(await reasonFor('copy:')).toBe('It is not a SQL database.');
  expect(await reasonFor('names:', { skip: { [named('names:').name]: 'Too odd.' } })).toBe('Too odd.');
});

test.each([
  [{ skip: { typo: 'Why not.' } }, /no check is named "typo"/],
  [{ skip: { [checks[0].name]: '' } }, /expected the reason/],
  [{ address: 'a.db' }, /address: expected a function/],
])('the setup %j is refused', (change, message) => {
  expect(() => testConnector(file, { ...setupFor(file), ...change })).toThrow(message);
});
