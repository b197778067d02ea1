import type { Column, LogicalType } from '@rowferry/core/connector';
import type { KeyValue } from 'hyparquet';
import * as z from 'zod';

// A type that Parquet cannot hold exactly is stored as text. This entry of the footer says what it was.
const KEY = 'rowferry.types.v1';

const Entries = z.array(
  z.tuple([
    z.string(),
    z.object({
      kind: z.enum(['decimal', 'interval', 'bits']),
      precision: z.int().min(0).max(1e6).optional(),
      scale: z.int().min(-1e6).max(1e6).optional(),
      length: z.int().min(0).optional(),
      fixed: z.boolean().optional(),
      holds: z.array(z.enum(['nul', 'nan', 'infinity', 'zero-date', 'far-year', 'beyond-day'])).optional(),
    }),
  ]),
);

export function noteTextTypes(columns: readonly Column[]): KeyValue[] | undefined {
  if (columns.length === 0) return undefined;
  return [{ key: KEY, value: JSON.stringify(columns.map(({ name, type }) => [name, type])) }];
}

export function textTypesIn(entries: readonly KeyValue[] | undefined): Map<string, LogicalType> {
  const note = entries?.find(({ key }) => key === KEY)?.value;
  const parsed = Entries.safeParse(JSON.parse(note ?? '[]'));
  if (!parsed.success) throw new Error(`its entry ${KEY} is wrong`);
  return new Map(parsed.data);
}
