import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { dialect } from './dialect.js';

// An instance that opens a file itself holds it until its results are garbage-collected. DETACH lets go at once.
let engine: DuckDBInstance | undefined;
const users = new Map<string, number>();
let queue: Promise<unknown> = Promise.resolve();

function inTurn<T>(step: () => Promise<T>): Promise<T> {
  const result = queue.then(step);
  queue = result.catch(() => {});
  return result;
}

/** Connects to a file, which stays locked until the last connection to it has been released. */
export function attach(path: string, readOnly: boolean): Promise<[DuckDBConnection, release: () => Promise<void>]> {
  const alias = dialect.quote(`file_${Buffer.from(path).toString('hex')}`);
  const count = (by: number): number => users.set(path, (users.get(path) ?? 0) + by).get(path) as number;
  return inTurn(async () => {
    const { DuckDBInstance } = await import('@duckdb/node-api');
    engine ??= await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' });
    const db = await engine.connect();
    await db.run(`ATTACH IF NOT EXISTS ${dialect.literal(path)} AS ${alias} (TYPE duckdb, READ_ONLY ${readOnly})`);
    await db.run(`USE ${alias}; SET TimeZone = 'UTC'; SET Calendar = 'gregorian'`);
    count(1);
    const release = async (): Promise<void> => {
      if (count(-1) === 0) await db.run(`USE memory; DETACH ${alias}`);
      db.closeSync();
    };
    return [db, () => inTurn(release)];
  });
}
