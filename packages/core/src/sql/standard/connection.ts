import type { Connection, TableInfo } from '../../contracts/index.js';
import type { Batch, Cell, Schema } from '../../model/index.js';
import { BATCH_BYTES, canonicalizer, escapeCell, RowferryError, textBatch } from '../../model/index.js';
import { informationSchema } from './information-schema.js';

/** What `defineConnection` cannot fill in. Any other member of a connection replaces its default. */
export interface ConnectionDefinition
  extends Pick<Connection, 'dialect' | 'query' | 'describeQuery' | 'close'>,
    Partial<Omit<Connection, 'dialect' | 'query' | 'describeQuery' | 'close' | 'read'>> {
  /** Gives a result some rows at a time, in canonical text. Decimals and floats may be in any spelling. */
  stream(sql: string): AsyncIterable<readonly (readonly Cell[])[]>;
  /** Makes the call that is under way end soon. Once it has, the transaction is rolled back and `close` is called. */
  interrupt(): void;
  /** Corrects or completes what `information_schema` says of a table. */
  refineTable?(table: TableInfo): Promise<TableInfo>;
  /** For a database that keeps other processes out by itself: its id. Runs of this process then wait for each other. */
  readonly lockScope?: string;
}

const locks = new Map<string, object>();

async function* batchesFrom(chunks: ReturnType<ConnectionDefinition['stream']>, schema: Schema): AsyncGenerator<Batch> {
  const formats = schema.columns.map(({ type: { kind, holds } }) =>
    kind === 'float' || kind === 'decimal' ? canonicalizer({ kind, holds }) : undefined,
  );
  let text = '';
  for await (const rows of chunks) {
    for (const cells of rows) {
      text += `${cells.map((cell, i) => escapeCell((cell && formats[i]?.(cell)) ?? cell)).join('\t')}\n`;
      if (text.length < BATCH_BYTES) continue;
      yield textBatch(schema, Buffer.from(text));
      text = '';
    }
  }
  if (text) yield textBatch(schema, Buffer.from(text));
}

/**
 * Makes a connection of a few calls into a driver. It reads the catalogue from `information_schema`, builds the batches,
 * and closes so that no statement commits by itself.
 * @example defineConnection({ dialect, query, stream, describeQuery, interrupt, close })
 */
export function defineConnection(definition: ConnectionDefinition): Connection {
  const { stream, interrupt, refineTable, lockScope, close, ...given } = definition;
  let closed = false;
  let underWay: Promise<unknown> | undefined;
  const guard = async <T>(call: () => Promise<T>): Promise<T> => {
    if (closed) throw new RowferryError('transient', 'The connection is closed.');
    underWay = call();
    return underWay as Promise<T>;
  };
  const calls = Object.entries({ ...informationSchema(given.dialect, given.query, refineTable), ...given }).filter(
    ([name, member]) => typeof member === 'function' && name !== 'canLoad' && name !== 'nativeFormat',
  );
  const guarded = calls.map(([name, call]) => [
    name,
    (...values: unknown[]) => guard(() => Reflect.apply(call as () => void, given, values)),
  ]);
  async function* chunksOf(sql: string): ReturnType<typeof stream> {
    const chunks = stream(sql)[Symbol.asyncIterator]();
    try {
      for (let next = await guard(() => chunks.next()); !next.done; next = await guard(() => chunks.next()))
        yield next.value;
    } finally {
      await chunks.return?.();
    }
  }
  const connection: Connection = {
    async tryLock(name) {
      const key = `${lockScope}\0${name}`;
      if (lockScope !== undefined && !closed && !locks.has(key)) locks.set(key, connection);
      return lockScope === undefined || locks.get(key) === connection;
    },
    ...given,
    ...Object.fromEntries(guarded),
    read: (sql, schema) => batchesFrom(chunksOf(sql), schema),
    async close() {
      closed = true;
      interrupt();
      // A statement that began after the ROLLBACK would commit on its own.
      await Promise.allSettled([underWay]);
      await given.query('ROLLBACK').catch(() => {});
      for (const [key, holder] of locks) if (holder === connection) locks.delete(key);
      await close();
    },
  };
  return connection;
}
