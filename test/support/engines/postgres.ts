import pg from 'pg';
import { type Engine, type Session, withDatabase } from './engine.js';

export async function postgresEngine(serverUrl: string): Promise<Engine> {
  const admin = await connect(serverUrl);
  return {
    async create(name) {
      await admin.exec(`CREATE DATABASE ${name}`);
      return { url: withDatabase(serverUrl, name) };
    },
    connect: ({ url }) => connect(url),
    drop: (name) => admin.exec(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`),
    quote: pg.escapeIdentifier,
    tablesQuery: 'SELECT tablename FROM pg_tables WHERE schemaname = current_schema()',
    close: admin.close,
  };
}

async function connect(url: string): Promise<Session> {
  const client = new pg.Client({
    connectionString: url,
    // A test that changes the database's defaults still reads its results in one spelling.
    options: '-c TimeZone=UTC -c DateStyle=ISO -c IntervalStyle=postgres -c extra_float_digits=1 -c bytea_output=hex',
    types: { getTypeParser: () => (text: string) => text },
  });
  // Tests cut connections on purpose. The next query reports the loss.
  client.on('error', () => {});
  await client.connect();
  return {
    async exec(sql) {
      await client.query(sql);
    },
    async rows(sql) {
      const results = await client.query({ text: sql, rowMode: 'array' });
      return [results].flat().at(-1)!.rows;
    },
    close: () => client.end(),
  };
}
