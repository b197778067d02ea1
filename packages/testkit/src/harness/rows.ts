import type { Column, LogicalType, Row, Schema, Source } from '@rowferry/core/connector';
import { heapAllocator, rowBatch, textBatch } from '@rowferry/core/connector';
import { expect } from 'vitest';

export const INT: LogicalType = { kind: 'integer', bits: 32 };
export const BIGINT: LogicalType = { kind: 'integer', bits: 64 };
export const TEXT: LogicalType = { kind: 'text' };

export const column = (name: string, type: LogicalType): Column => ({ name, type, nullable: true });

/** A schema whose key is an integer `id`, which comes first. */
export const keyed = (...columns: Column[]): Schema => ({
  columns: [{ name: 'id', type: INT, nullable: false }, ...columns],
  key: ['id'],
});

export const LABELS: Schema = keyed(column('label', TEXT));
/** Without a key, nothing but the connector keeps a row from being stored twice. */
export const KEYLESS: Schema = { columns: LABELS.columns };

export const labelled = (label: string, ...ids: number[]): Row[] => ids.map((id) => ({ id, label }));

export const range = (count: number, first = 0): number[] => Array.from({ length: count }, (_, i) => first + i);

/** Enough for a batch that goes to the sink at once: about a megabyte, in strings of their own. */
export const bulk = (batch: number): Row[] =>
  range(250, batch * 250).map((id) => ({ id, label: Buffer.alloc(4000, `row ${id} `).toString() }));

/** The batches of one partition. It is called again for each attempt. */
export type PartitionBatches = () => Iterable<Row[]> | AsyncIterable<Row[]>;

export const dealt = (rows: readonly Row[], partitions = 1): PartitionBatches[] =>
  range(partitions).map((part) => () => [rows.filter((_, i) => i % partitions === part)]);

export function sourceOf(schema: Schema, parts: readonly PartitionBatches[]): Source {
  return {
    name: "the kit's rows",
    description: 'testkit',
    open: async () => ({
      schema,
      replayable: true,
      partitions: parts.map((_, part) => ({ part })),
      async *read({ part }) {
        for await (const rows of parts[part as number]()) yield rowBatch(rows, schema);
      },
    }),
  };
}

/** The same source as a database would give it: as text, in memory that is used again once the sink is done with it. */
export const asText = (source: Source): Source => ({
  ...source,
  async open(context, request) {
    const reader = await source.open(context, request);
    return {
      ...reader,
      form: 'text',
      async *read(partition, rejectRow, allocator = heapAllocator) {
        for await (const batch of reader.read(partition, rejectRow)) {
          const text = batch.text();
          const memory = allocator.memory(text.length);
          yield textBatch(reader.schema as Schema, memory.subarray(0, text.copy(memory)), batch.size);
        }
      },
    };
  },
});

const line = (cells: readonly unknown[]): string =>
  JSON.stringify(cells.map((cell) => (cell === null || cell === undefined ? null : String(cell))));

/** Compares rows of integers and text, in any order. It shows a few that differ, since there may be megabytes. */
export function expectRows(found: readonly unknown[][], wanted: readonly Row[], names: string[], what: string): void {
  const surplus = new Map<string, number>();
  const count = (text: string, by: number): unknown => surplus.set(text, (surplus.get(text) ?? 0) + by);
  for (const cells of found) count(line(cells), 1);
  for (const row of wanted) count(line(names.map((name) => row[name])), -1);
  const some = (sign: number): string[] =>
    [...surplus].flatMap(([text, n]) => (Math.sign(n) === sign ? [text.slice(0, 80)] : [])).slice(0, 5);
  expect({ rows: found.length, missing: some(-1), extra: some(1) }, what).toEqual({
    rows: wanted.length,
    missing: [],
    extra: [],
  });
}
