import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '@rowferry/core/connector';
import { endSession, sessionIdOf } from '../connection/liveness.js';
import { type Ask, optional } from '../connection/session.js';
import { diagnose } from '../dialect/diagnose.js';
import { literal } from '../dialect/dialect.js';
import type { Server } from '../dialect/server.js';
import { about, qualified, type StoredName } from './stored-name.js';

/** The time for the transactions that are under way to finish. */
const DRAIN_MS = 25;
const LONGEST_DRAIN_MS = 250;
const POLL_MS = 2;
const SHUT_MS = 5000;
const EXPIRY_SECONDS = 5;
const ROWS_PROBED = 100_000;
const LOCK_WAIT_TIMEOUT = 1205;
const A_YEAR = 365 * 24 * 3600;

/** Runs some work on a connection of its own, until the signal fires. */
type Aside = (work: (ask: Ask) => Promise<unknown>, signal: AbortSignal) => Promise<unknown>;

interface Gate {
  readonly table: StoredName;
  /** The name of a lock that its session holds. */
  readonly token: string;
  readonly stop: AbortController;
  shut(): void;
  failure?: unknown;
}

/**
 * Keeps other writers out of tables for the rest of a transaction. LOCK TABLES would commit it, and keep readers out too.
 * A gate is another connection that asks for a read lock on a table which the transaction is writing to. It has to wait,
 * and every later writer queues behind it, with none of the table's rows locked. It is ended before it gets its lock.
 */
export class Gates {
  private readonly gates = new Map<string, Gate>();

  constructor(
    private readonly ask: Ask,
    private readonly server: Server,
    private readonly aside: Aside,
  ) {}

  /** Gives the reason if it cannot. */
  async shut(all: readonly StoredName[]): Promise<string | undefined> {
    const tables: StoredName[] = [];
    // These locks come first, since waiting for one with a gate shut could be a cycle that the server cannot see.
    for (const table of all.filter((each) => !this.gates.has(qualified(each))))
      if (await this.ask(`SELECT 1 FROM ${qualified(table)} LIMIT 0 FOR UPDATE`).catch(optional)) tables.push(table);
    const gates = await Promise.all(tables.map((table) => this.connect(table)));
    // Shut together, gates trap the transactions that are between two tables. Shut in turn, they trap all that take the
    // tables in another order. Which is rarer depends on the application, so the tries vary.
    const inTurn = Math.random() < 0.5;
    for (const some of inTurn ? gates.map((gate) => [gate]) : [gates]) {
      for (const gate of some) gate.shut();
      for (const gate of some) {
        await this.untilWaiting(gate);
        if (!gate.failure) continue;
        await this.open();
        const denied = diagnose(gate.failure).kind === 'privilege';
        const advice = denied ? ' That takes the RELOAD and LOCK TABLES privileges.' : '';
        return `It could not make them wait instead (${messageOf(gate.failure)}).${advice}`;
      }
      if (some.length > 0) await this.drain(some.map(({ table }) => table));
    }
    return undefined;
  }

  async open(): Promise<void> {
    // A server is slow to notice a closed socket.
    for (const { token } of this.gates.values()) await endSession(this.ask, sessionIdOf('', token)).catch(() => {});
    this.abandon();
  }

  abandon(): void {
    for (const { stop } of this.gates.values()) stop.abort();
    this.gates.clear();
  }

  async hasWriters(table: StoredName, seconds: number): Promise<boolean> {
    const recent = `SELECT 1 FROM information_schema.TABLES WHERE ${about(table)}
      AND UPDATE_TIME > NOW() - INTERVAL ${seconds} SECOND`;
    return (seconds > 0 && (await this.ask(recent)).length > 0) || Boolean((await this.writersOf([table]))?.length);
  }

  /** Gives the gate once it is ready to shut, or has failed. */
  private connect(table: StoredName): Promise<Gate> {
    const gate: Gate = { table, token: `rowferry ${randomUUID()}`, stop: new AbortController(), shut() {} };
    this.gates.set(qualified(table), gate);
    return new Promise((ready) => {
      const wait = async (ask: Ask): Promise<never> => {
        // Should this process vanish, the gate gets its lock in the end, and then expires.
        await ask(`SET NAMES utf8mb4, lock_wait_timeout = ${A_YEAR}, wait_timeout = ${EXPIRY_SECONDS}`);
        await ask(`DO GET_LOCK(${literal(gate.token)}, 0)`);
        await new Promise<void>((shut) => ready(Object.assign(gate, { shut })));
        await ask(`FLUSH TABLES ${qualified(table)} WITH READ LOCK`);
        throw new Error('the lock did not wait for this transaction');
      };
      this.aside(wait, gate.stop.signal).catch((failure) => ready(Object.assign(gate, { failure })));
    });
  }

  private async untilWaiting(gate: Gate): Promise<void> {
    const waiting = `SELECT 1 FROM information_schema.PROCESSLIST
      WHERE ID = IS_USED_LOCK(${literal(gate.token)}) AND STATE = 'Waiting for table metadata lock'`;
    for (const deadline = performance.now() + SHUT_MS; !gate.failure; await sleep(POLL_MS)) {
      if ((await this.ask(waiting)).length > 0) return;
      if (performance.now() > deadline) gate.failure = new Error('the lock was not seen to wait');
    }
  }

  /** Fails as a blocked statement does if a transaction is seen to stay, or to be waiting at another gate. */
  private async drain(tables: readonly StoredName[]): Promise<void> {
    for (const deadline = performance.now() + LONGEST_DRAIN_MS; ; await sleep(POLL_MS)) {
      const writers = await this.writersOf(tables);
      if (!writers) return this.drainUnseen(tables);
      if (writers.length === 0) return;
      if (writers.some(({ waiting }) => waiting) || performance.now() > deadline)
        throw Object.assign(new Error('Another transaction is writing to the table'), { errno: LOCK_WAIT_TIMEOUT });
    }
  }

  /** MariaDB's statements do not wait. MySQL's would, so a transaction that has stayed is looked for by its rows. */
  private async drainUnseen(tables: readonly StoredName[]): Promise<void> {
    await sleep(DRAIN_MS);
    if (this.server.flavour === 'mariadb' || !this.server.lockNowait) return;
    for (const table of tables)
      await this.ask(
        `SELECT COUNT(*) FROM (SELECT 1 FROM ${qualified(table)} LIMIT ${ROWS_PROBED} FOR UPDATE NOWAIT) AS q`,
      );
  }

  /** Undefined if the server does not show this user its locks. Where it does, those of this very query are among them. */
  private async writersOf(tables: readonly StoredName[]): Promise<{ waiting: boolean }[] | undefined> {
    const names = tables.map(({ schema, name }) => `(${literal(schema)}, ${literal(name)})`).join(', ');
    const threads = await this.ask(
      `SELECT MAX((OBJECT_SCHEMA, OBJECT_NAME) IN (${names}) AND LOCK_TYPE = 'SHARED_WRITE' AND LOCK_STATUS = 'GRANTED'
         AND PROCESSLIST_ID <> CONNECTION_ID()), MAX(LOCK_STATUS = 'PENDING')
       FROM performance_schema.metadata_locks JOIN performance_schema.threads ON THREAD_ID = OWNER_THREAD_ID GROUP BY THREAD_ID`,
    ).catch(optional);
    if (!threads?.length) return undefined;
    return threads.filter(([writes]) => writes === '1').map(([, pending]) => ({ waiting: pending === '1' }));
  }
}
