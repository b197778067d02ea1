import { openSync } from 'node:fs';
import { join } from 'node:path';
import { connector as file } from '@rowferry/connector-file';
import { sqlite, connector as sqliteConnector } from '@rowferry/connector-sqlite';
import { defineConnector, rowBatch, sqlDatabase, textBatch } from '@rowferry/core/connector';
import { describe, expect, test } from 'vitest';
import { checks, runCheck } from './suite.js';

// Each connector here is a sound one with a single fault. The check that is named has to fail it, and to pass it
// without the fault.

const none = () => ({});

/** JSON Lines, with some members of its writers, readers or source replaced. */
const fileWith = ({ writer = none, reader = none, source = {} }) =>
  defineConnector({
    ...file,
    open(path) {
      const store = file.open(path);
      return {
        source: () => ({
          ...store.source(),
          ...source,
          async open(context, request) {
            const real = await store.source().open(context, {});
            return { ...real, suit: undefined, ...reader(real, request) };
          },
          pushdown: source.pushdown,
        }),
        sink: (options) => ({
          async open(context, request) {
            const real = await store.sink(options).open(context, request);
            return { ...real, ...writer(real, request) };
          },
        }),
      };
    },
  });

/** SQLite, with some members of its connections or its dialect replaced. */
const sqliteWith = ({ connection = none, dialect = none }) =>
  defineConnector({
    ...sqliteConnector,
    open(address) {
      const { driver } = sqlite({ path: address, thread: false });
      const connect = async (intent) => {
        const real = await driver.connect(intent);
        const own = { dialect: { ...real.dialect, ...dialect(real.dialect) }, ...connection(real) };
        return new Proxy(real, {
          get: (_, name) => (name in own ? own[name] : (real[name]?.bind?.(real) ?? real[name])),
        });
      };
      return sqlDatabase({ ...driver, dialect: undefined, connect });
    },
  });

async function all(batches) {
  const list = [];
  for await (const batch of batches) list.push(batch);
  return list;
}

// Faults of a sequence of batches.
const onAll = (change) =>
  async function* (batches) {
    yield* change(await all(batches));
  };
const dropLast = onAll((list) => (list.length > 1 ? list.slice(0, -1) : list));
const repeatLast = onAll((list) => (list.length > 1 ? [...list, list.at(-1)] : list));
const reverse = onAll((list) => list.reverse());
const onText = (change) =>
  async function* (batches, schema) {
    for await (const batch of batches) yield textBatch(schema, Buffer.from(change(`${batch.text()}`)));
  };
const onCells = (change) => onText((text) => text.replace(/[^\t\n]+/g, change));
/** Memory that has been used again may hold a torn row, which the sound part of a connector need not survive. */
const wholeRows = onText((text) => text.match(/^\d+\t[^\t\n]*\n/gm)?.join('') ?? '');
const round = (text) => text.replace(/\b\d{16,18}\b/g, (digits) => BigInt(Number(digits)));

const writing = (fault, more = { releasesBatches: false }) => ({
  writer: (real, { schema }) => ({
    ...more,
    write: (partition, batches, tracker) => real.write(partition, fault(batches, schema), tracker),
  }),
});
const reading = (fault) => ({
  reader: (real) => ({ read: (partition, rejectRow) => fault(real.read(partition, rejectRow), real.schema) }),
});
const loading = (change) => ({
  connection: (real) => ({
    loadAll: undefined,
    load: (table, columns, batch) =>
      real.load(table, columns, textBatch({ columns }, Buffer.from(change(`${batch.text()}`)))),
  }),
});
const querying = (fault) => ({
  // An inspection would meet a query's error before the read does.
  connection: (real) => ({ inspect: undefined, read: (sql, schema) => fault(real.read(sql, schema), schema) }),
});
const rewriting = (change) => ({
  connection: (real) => ({
    read: (sql, schema) => real.read(change(sql), schema),
    query: (sql, parameters) => real.query(change(sql), parameters),
  }),
});
const splitting = (change) => ({
  connection: (real) => ({ splitPhysically: async (...given) => change(await real.splitPhysically(...given)) }),
});

/** A source that lists every kind of pushdown, and applies what `heed` leaves of a request. */
const pushing = (heed) => ({
  source: { pushdown: ['columns', 'where', 'limit'] },
  reader(real, request) {
    const { columns = real.schema.columns.map(({ name }) => name), where = [], limit, limitFirst } = heed(request);
    const schema = { columns: columns.map((wanted) => real.schema.columns.find(({ name }) => name === wanted)) };
    const meets = (row) =>
      where.every((condition) => {
        const [name, operator, value] = condition.split(' ');
        const difference = Number(row[name]) - Number(value);
        return { '<': difference < 0, '=': difference === 0, '>=': difference >= 0 }[operator];
      });
    return {
      schema,
      form: undefined,
      async *read(partition, rejectRow) {
        const rows = (await all(real.read(partition, rejectRow))).flatMap((batch) => batch.rows());
        const kept = limitFirst ? rows.slice(0, limit).filter(meets) : rows.filter(meets).slice(0, limit);
        yield rowBatch(
          kept.map((row) => Object.fromEntries(columns.map((name) => [name, row[name]]))),
          schema,
        );
      },
    };
  },
});

const [LONG_WRITE, LONG_READ] = ['batches: the sink', 'batches: the source'];
const STORED_VALUES = 'types: wide integers';

/** By kind of connector: how to make one, its sound form, and each fault with its check and the message. */
const CONNECTORS = {
  sink: [
    fileWith,
    writing((batches) => batches),
    [
      ['drops the last batch of each partition', LONG_WRITE, /rows of long partitions/, writing(dropLast)],
      ['writes the last batch twice', LONG_WRITE, /rows of long partitions/, writing(repeatLast)],
      [
        'keeps batches that it says it releases',
        LONG_WRITE,
        /rows of long partitions/,
        writing((batches, schema) => wholeRows(onAll((list) => list)(batches), schema), { releasesBatches: true }),
      ],
      ['writes batches out of order', 'batches: rows come back', /order of the rows/, writing(reverse)],
      ['rounds wide integers', STORED_VALUES, /stored values/, writing(onText(round))],
      [
        'stores NULL as empty text',
        STORED_VALUES,
        /stored values/,
        writing(onText((text) => text.replace(/\t\\N$/gm, '\t'))),
      ],
      [
        'stores empty text as NULL',
        STORED_VALUES,
        /stored values/,
        writing(onText((text) => text.replace(/\t$/gm, '\t\\N'))),
      ],
      ['trims text', STORED_VALUES, /stored values/, writing(onCells((cell) => cell.trim()))],
      [
        'cuts long text short',
        STORED_VALUES,
        /stored values/,
        writing(onCells((cell) => [...cell].slice(0, 4000).join(''))),
      ],
      ['normalizes Unicode', STORED_VALUES, /stored values/, writing(onText((text) => text.normalize()))],
      [
        'takes digits in text for a number',
        STORED_VALUES,
        /stored values/,
        writing(onCells((cell) => (/^[\d.]{1,9}$/.test(cell) ? Number(cell) : cell))),
      ],
      [
        'stops at an empty partition',
        'partitions: the sink',
        /stored rows/,
        {
          writer(real) {
            let stopped = false;
            return {
              async write(partition, batches, tracker) {
                const list = await all(batches);
                stopped ||= list.length === 0;
                return real.write(partition, stopped ? [] : list, tracker);
              },
            };
          },
        },
      ],
      ['doubles rows on a retry', 'retry: a partition', /rows after a retry/, { writer: () => ({ retryable: true }) }],
      [
        "swallows its source's error",
        'retry: a partition',
        /rows after a retry/,
        { writer: (real) => ({ write: (...given) => real.write(...given).catch(() => undefined) }) },
      ],
      [
        'shows its rows after an abort',
        'abort: cancelling',
        /already exists/,
        { writer: (real) => ({ abort: () => real.publish() }) },
      ],
      [
        'keeps the old rows if there are no new ones',
        'modes: replace',
        /stored rows/,
        {
          writer(real) {
            let rows = 0;
            return {
              write: (partition, batches, tracker) =>
                real.write(partition, batches, tracker).finally(() => (rows += tracker.tally.read)),
              publish: () => (rows > 0 ? real.publish() : real.abort()),
            };
          },
        },
      ],
      ['gathers its rows in memory', 'back-pressure: the sink', /megabytes held/, writing(onAll((list) => list))],
      [
        'leaves a file open after an abort',
        'leaks: no file',
        /open files/,
        { writer: (real) => ({ abort: () => openSync(process.execPath, 'r') && real.abort() }) },
      ],
    ],
  ],
  source: [
    fileWith,
    reading((batches) => batches),
    [
      ['drops the last batch', LONG_READ, /rows of a long result/, reading(dropLast)],
      ['gives the last batch twice', LONG_READ, /rows of a long result/, reading(repeatLast)],
      [
        'fills one buffer again and again',
        LONG_READ,
        /rows of a long result/,
        reading(async function* (batches, schema) {
          const buffer = Buffer.alloc(1 << 23);
          for await (const batch of batches) {
            const text = buffer.subarray(0, batch.text().copy(buffer));
            yield {
              ...textBatch(schema, text),
              rows: () => textBatch(schema, text.subarray(0, text.lastIndexOf('\n') + 1)).rows(),
            };
          }
        }),
      ],
      ['counts by estimate', LONG_READ, /count of a long result/, { reader: () => ({ count: async () => 1000 }) }],
      ['gives batches out of order', 'batches: rows come back', /order of the rows/, reading(reverse)],
      [
        'has partitions that overlap',
        'partitions: the source',
        /rows read by/,
        { reader: ({ partitions }) => ({ partitions: [...partitions, partitions[0]] }) },
      ],
      [
        'loses the first row of a partition',
        'partitions: the source',
        /rows read by/,
        reading(onText((text) => text.replace(/.*\n/, ''))),
      ],
      [
        'says that it is replayable, and is not',
        'batches: a replayable',
        /second read/,
        {
          reader(real) {
            let batches;
            return { read: (...given) => (batches ??= real.read(...given)) };
          },
        },
      ],
      ['rounds wide integers', 'types: integer', /written and read/, reading(onText(round))],
      ['trims text', 'types: text', /written and read/, reading(onCells((cell) => cell.trim()))],
      [
        'folds the names of columns',
        'names: odd column',
        /unitcost|deeply equal/,
        {
          reader(real) {
            const schema = { columns: real.schema.columns.map((each) => ({ ...each, name: each.name.toLowerCase() })) };
            return { schema, read: (...given) => onText(String)(real.read(...given), schema) };
          },
        },
      ],
    ],
  ],
  'source with pushdown': [
    fileWith,
    pushing((request) => request),
    [
      [
        'ignores the columns',
        'pushdown: the source gives just',
        /selected columns/,
        pushing((request) => ({ ...request, columns: undefined })),
      ],
      [
        'keeps its own order of columns',
        'pushdown: the source gives just',
        /selected columns/,
        pushing((request) => ({ ...request, columns: request.columns?.toSorted() })),
      ],
      [
        'ignores conditions',
        'pushdown: the source applies',
        /two conditions/,
        pushing((request) => ({ ...request, where: [] })),
      ],
      [
        'applies only the first condition',
        'pushdown: the source applies',
        /two conditions/,
        pushing((request) => ({ ...request, where: request.where?.slice(0, 1) })),
      ],
      [
        'limits before it filters',
        'pushdown: the source gives as many',
        /limit of 7/,
        pushing((request) => ({ ...request, limitFirst: true })),
      ],
    ],
  ],
  database: [
    sqliteWith,
    loading(String),
    [
      [
        'drops NULL keys from ranges',
        'partitions: ranges cover NULL',
        /rows read by/,
        rewriting((sql) => sql.replace(/ OR \S+ IS NULL/, '')),
      ],
      [
        'splits a table with gaps',
        'partitions: auto',
        /rows read by/,
        splitting((parts) => parts.map((part) => part.replace('>=', '>'))),
      ],
      [
        'splits a table with overlaps',
        'partitions: auto',
        /rows read by/,
        splitting((parts) => parts.map((part) => part.replace('< ', '<= '))),
      ],
      ['rounds wide integers', 'types: integer', /"bits":64/, loading(round)],
      [
        'rounds floats to 15 digits',
        'types: float',
        /"kind":"float"/,
        loading((text) => text.replace(/0\.\d{16,}/g, (digits) => Number(Number(digits).toPrecision(15)))),
      ],
      [
        'cuts times to milliseconds',
        'types: timestamp values',
        /"kind":"timestamp"/,
        loading((text) => text.replace(/(\.\d{3})\d+/g, '$1')),
      ],
      [
        'drops the last batch of a bulk load',
        LONG_WRITE,
        /rows of long partitions/,
        {
          connection: (real) => ({
            async loadAll(table, columns, batches) {
              let [rows, pending] = [0, undefined];
              for await (const batch of batches) {
                if (pending) await real.load(table, columns, pending);
                [rows, pending] = [rows + batch.size, textBatch({ columns }, Buffer.from(batch.text()))];
              }
              return rows;
            },
          }),
        },
      ],
      ['drops the last batch of a result', LONG_READ, /rows of a long result/, querying(dropLast)],
      [
        "loses a query's order",
        "batches: a query's",
        /order of the rows/,
        { dialect: () => ({ subquery: (sql) => sql.replace(/ORDER BY.*/, '') }) },
      ],
      [
        'takes an error for the end of a result',
        'abort: a query',
        /query that overflows/,
        querying(async function* (batches) {
          try {
            yield* batches;
          } catch {}
        }),
      ],
      ['reads a whole result first', 'back-pressure: the source', /megabytes held/, querying(onAll((list) => list))],
      [
        'commits in place of a rollback',
        'abort: a source',
        /An earlier run/,
        {
          connection: (real) => ({
            query: (sql, parameters) => real.query(sql === 'ROLLBACK' ? 'COMMIT' : sql, parameters),
            close: () =>
              real
                .query('COMMIT')
                .catch(() => {})
                .then(() => real.close()),
          }),
        },
      ],
      ['does not quote names', 'names: odd column', /syntax error/, { dialect: () => ({ quote: String }) }],
      [
        'does not escape quotes in names',
        'names: odd column',
        /syntax error|unrecognized token/,
        { dialect: () => ({ quote: (name) => `"${name}"` }) },
      ],
      [
        'doubles backslashes in literals',
        'types: text',
        /inserted as literals/,
        { dialect: ({ literal }) => ({ literal: (text) => literal(text.replaceAll('\\', '\\\\')) }) },
      ],
      [
        'updates nothing in an upsert',
        'modes: upsert updates',
        /stored rows/,
        {
          dialect: ({ updateFrom }) => ({
            updateFrom: (table, stage, on, set) => updateFrom(table, stage, `${on} AND 1 = 0`, set),
          }),
        },
      ],
      [
        'takes equal rows for identical ones',
        'modes: upsert stores a change',
        /stored rows/,
        { dialect: () => ({ identical: () => 's.label IS t.label COLLATE NOCASE' }) },
      ],
      [
        'takes a repeated key for its own fault',
        'errors: a repeated key',
        /diagnose must give/,
        { dialect: () => ({ diagnose: () => ({ kind: 'other' }) }) },
      ],
      [
        'does not show primary keys',
        'copy: a whole',
        /breaks the primary key/,
        {
          connection: (real) => ({
            describeTable: (name) =>
              real
                .describeTable(name)
                .then(
                  (table) =>
                    table && { ...table, primaryKey: table.name.name === 'child' ? undefined : table.primaryKey },
                ),
          }),
        },
      ],
      [
        'leaves the missing tables out of a list',
        'names: odd table names',
        /describeTables/,
        {
          connection: (real) => ({
            async describeTables(names) {
              const found = [];
              for (const name of names) found.push(await real.describeTable(name));
              return found.filter(Boolean);
            },
          }),
        },
      ],
      [
        'leaves its working tables',
        'partitions: the sink',
        /working tables that were left/,
        rewriting((sql) => (/^DROP TABLE .*_ledger/.test(sql) ? 'SELECT 1' : sql)),
      ],
      [
        'leaks its reading connections',
        'leaks: no file',
        /open files/,
        {
          connection(real) {
            let reads = false;
            return {
              read: (sql, schema) => (reads = true) && real.read(sql, schema),
              close: async () => (reads ? leaked.push(real) : real.close()),
            };
          },
        },
      ],
    ],
  ],
};

/** Connections that the garbage collector must not close. */
const leaked = [];

function run(start, connector, context, patienceMs?) {
  const found = checks.filter(({ name }) => name.startsWith(start));
  expect(found, start).toHaveLength(1);
  const address = (folder) => join(folder, connector.capabilities.sql ? 'a.db' : 'a.jsonl');
  const skip = (reason) => expect.fail(`It was skipped: ${reason}`);
  return runCheck(
    found[0],
    connector,
    { address, ordered: true },
    { onTestFinished: context.onTestFinished, skip },
    patienceMs,
  );
}

describe.each(Object.entries(CONNECTORS))('a %s', (_, [make, sound, faults]) => {
  test.for([...new Set(faults.map(([, check]) => check))])('without a fault passes "%s"', (check, context) =>
    run(check, make(sound), context),
  );

  test.for(faults)('that %s fails "%s"', async ([, check, message, fault], context) => {
    await expect(run(check, make(fault), context, 100)).rejects.toThrow(message);
  });
});

describe('a dialect with only integers and text', () => {
  const kept = ['integer', 'text'];
  const connector = sqliteWith({
    dialect: ({ types }) => ({ types: types.filter(({ create, logical }) => !create || kept.includes(logical.kind)) }),
  });
  const setup = { address: (folder) => join(folder, 'a.db') };
  const usingTypes = checks.filter(({ name }) => /^(partitions|pushdown|names|errors|copy)|wide integers/.test(name));

  test.for(usingTypes)('passes $name', (check, context) => runCheck(check, connector, setup, context));
});
