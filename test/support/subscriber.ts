import { setTimeout as sleep } from 'node:timers/promises';
import type { Settings } from '../servers/launch.js';
import { type FragileDatabase, fragileDatabase } from './fragile.js';

/** Two PostgreSQL servers, of which the second follows the first by logical replication. */
export interface Replication {
  publisher: FragileDatabase;
  subscriber: FragileDatabase;
  /** Runs a statement on both, since DDL is not replicated. */
  both(sql: string): Promise<void>;
  /** Publishes `ALL TABLES`, `TABLES IN SCHEMA s` or `TABLE t`, and subscribes to that. It replaces an earlier publication. */
  publish(what?: string): Promise<void>;
  unpublish(): Promise<void>;
  /** Makes the subscriber follow the published tables that it did not know of, and copy their rows. */
  refresh(): Promise<void>;
  /** Waits until the subscriber has all that is committed. It fails if the subscriber has stopped at a change that it cannot apply. */
  caughtUp(timeoutMs?: number): Promise<void>;
}

/** The settings are the publisher's. Without any, its commits are asynchronous. Nothing is published until `publish`. */
export async function publisherWithSubscriber(settings: Settings = {}): Promise<Replication> {
  const [publisher, subscriber] = await Promise.all([
    fragileDatabase('postgres', { wal_level: 'logical', ...settings }),
    fragileDatabase('postgres', { wal_retrieve_retry_interval: '50ms', wal_writer_delay: '10ms' }),
  ]);
  const value = async (database: FragileDatabase, sql: string) => (await database.rows(sql))[0]?.[0];

  async function caughtUp(timeoutMs = 30_000): Promise<void> {
    // A message that is committed synchronously flushes the log, and only what is flushed is sent.
    const position = await value(
      publisher,
      "SET synchronous_commit = local; SELECT pg_logical_emit_message(true, 'test', '')",
    );
    const applied = `SELECT received_lsn >= '${position}' FROM pg_stat_subscription WHERE relid IS NULL`;
    for (const deadline = Date.now() + timeoutMs; ; await sleep(20)) {
      const copying = await value(
        subscriber,
        "SELECT count(*) FROM pg_subscription_rel WHERE srsubstate NOT IN ('r', 's')",
      );
      if (copying === '0' && (await value(subscriber, applied)) === 't') return;
      if (Date.now() > deadline) throw new Error(`The subscriber has stopped short of ${position}.`);
    }
  }

  async function unpublish(): Promise<void> {
    await subscriber.exec('DROP SUBSCRIPTION IF EXISTS follower');
    await publisher.exec('DROP PUBLICATION IF EXISTS changes');
  }

  return {
    publisher,
    subscriber,
    caughtUp,
    unpublish,
    both: async (sql) => void (await Promise.all([publisher.exec(sql), subscriber.exec(sql)])),
    async publish(what = 'ALL TABLES') {
      await unpublish();
      await publisher.exec(`CREATE PUBLICATION changes FOR ${what}`);
      await publisher.flush();
      await subscriber.exec(`CREATE SUBSCRIPTION follower CONNECTION '${publisher.url}' PUBLICATION changes`);
      await caughtUp();
    },
    async refresh() {
      await subscriber.exec('ALTER SUBSCRIPTION follower REFRESH PUBLICATION');
      await caughtUp();
    },
  };
}
