import pg from 'pg';
import { expect, test } from 'vitest';
import { createDatabase, has } from './databases.js';
import { countRoundTrips } from './round-trips.js';

test.runIf(has('postgres'))(
  'counts what is in a row, however long it takes, and not what is side by side',
  async () => {
    const { url } = await createDatabase('postgres');
    const count = async (...chains: string[][]): Promise<number> => {
      const run = async (connectionString: string, statements: string[]): Promise<void> => {
        const client = new pg.Client({ connectionString });
        await client.connect();
        for (const sql of statements) await client.query(sql);
        await client.end();
      };
      return (await countRoundTrips([url], ([via]) => Promise.all(chains.map((chain) => run(via, chain))))).count;
    };
    const login = await count([]);
    expect(await count(['SELECT 1', 'SELECT 2'])).toBe(login + 2);
    expect(await count(['SELECT pg_sleep(0.1)', 'SELECT 2'], ['SELECT 1', 'SELECT 2', 'SELECT 3'])).toBe(login + 3);
  },
);
