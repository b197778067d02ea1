import { type Database, type Row, RowferryError } from '@rowferry/core';
import { type CursorOptions, CursorSource, hold, type Position } from '@rowferry/core/runtime';
import type { StreamSource } from './source.js';

export type PollOptions = Omit<CursorOptions, 'partitioner'>;

/** The rows of a table or query as they are added or changed, found by a cursor column. Deletes are not seen. */
export function pollTable(database: Database, options: PollOptions): StreamSource<Row, Position> {
  if (typeof options?.cursor !== 'string' || !database?.driver)
    throw new RowferryError('usage', 'pollTable() takes a database, and options with a table or query and a cursor.');
  return {
    name: new CursorSource(database.driver, options, undefined).name,
    async open(offset, { signal, maxRows, warn }) {
      let position = offset;
      return {
        async poll({ until }) {
          const source = new CursorSource(database.driver, options, position, until ? { until } : { rows: maxRows });
          const { partitions, shape } = await hold(source, { signal, connections: 1, onWarning: warn });
          position = source.next;
          return { partitions, schema: shape?.schema, offset: position };
        },
      };
    },
  };
}
