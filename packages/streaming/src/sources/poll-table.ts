import { createHash } from 'node:crypto';
import { type Database, from, type Row, RowferryError } from '@rowferry/core';
import { type CursorOptions, CursorSource, materialize, type Position } from '@rowferry/core/runtime';
import type { StreamSource } from './source.js';

export type PollOptions = Omit<CursorOptions, 'partitioner'>;

/** SQL may hold a secret, so only a digest is stored. Spacing outside quotes does not count. */
function digestOfSql(sql: string): string {
  const respaced = sql.trim().replace(/('[^']*'|"[^"]*"|`[^`]*`)|\s+/g, (_, quoted?: string) => quoted ?? ' ');
  return createHash('sha256').update(respaced).digest('hex').slice(0, 12);
}

/** Checkpoints store this, so its wording has to stay. */
function identityOf({ table, schema, query = '', where, cursor }: PollOptions): string {
  const rows =
    table === undefined
      ? `the query #${digestOfSql(query)}`
      : `the table ${schema === undefined ? '' : `${schema}.`}${table}`;
  return `${rows}${where === undefined ? '' : ` where #${digestOfSql(where)}`} by ${cursor.toLowerCase()}`;
}

/** The rows of a table or query as they are added or changed, found by a cursor column. Deletes are not seen. */
export function pollTable(database: Database, options: PollOptions): StreamSource<Row, Position> {
  if (typeof options?.cursor !== 'string' || !database?.driver)
    throw new RowferryError('usage', 'pollTable() takes a database, and options with a table or query and a cursor.');
  return {
    name: new CursorSource(database.driver, options, undefined).name,
    identity: identityOf(options),
    address: database.driver.id,
    // A position has the digests of the last rows that were read. If one of those rows is here, it is the same table.
    async recognizes(position, { signal }) {
      if (position.high === null) return true;
      // A row without a value says nothing of where the cursor stands.
      const unseen = (since: Position): Promise<number> =>
        from(new CursorSource(database.driver, options, since, { until: position }))
          .filter((row) => row[position.column] !== null)
          .count({ signal, connections: 1 });
      return (await unseen(position)) < (await unseen({ ...position, seen: '' }));
    },
    async open(offset, { signal, maxRows, warn, read }) {
      let position = offset;
      return {
        async poll({ until }) {
          const source = new CursorSource(database.driver, options, position, until ? { until } : { rows: maxRows });
          const { partitions, shape } = await (read?.(source) ??
            materialize(source, { signal, connections: 1, onWarning: warn }));
          position = source.next;
          return { partitions, schema: shape?.schema, offset: position };
        },
      };
    },
  };
}
