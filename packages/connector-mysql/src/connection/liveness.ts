import type { SessionStatus } from '@rowferry/core/connector';
import { literal } from '../dialect/dialect.js';
import type { Ask } from './session.js';

/** Tells a server from the others behind a balancer. It stays the same over a restart. */
export const SERVER_NAME = "CONCAT_WS(' ', @@hostname, @@port, @@server_id)";

/** The states, in MariaDB and then in MySQL, of a statement that is waiting for its socket. */
const ON_THE_NETWORK = new Set(['Reading from net', 'Writing to net', 'Receiving from client', 'Sending to client']);

const A_YEAR = 365 * 24 * 3600;

/** A session is found by a lock that it holds, since behind a balancer its id could be someone else's. */
export const sessionIdOf = (server: string, lock: string): string => JSON.stringify([server, lock]);

async function find(ask: Ask, sessionId: string): Promise<number | 'gone' | 'elsewhere'> {
  const [server, lock] = JSON.parse(sessionId) as string[];
  const [[here, id]] = await ask(`SELECT ${SERVER_NAME}, IS_USED_LOCK(${literal(lock)}) LIMIT 1`);
  if (id !== null) return Number(id);
  return here === server ? 'gone' : 'elsewhere';
}

export async function examineSession(ask: Ask, sessionId: string): Promise<SessionStatus> {
  const id = await find(ask, sessionId);
  if (typeof id === 'string') return { state: id };
  const [row] = await ask(`SELECT COMMAND, STATE FROM information_schema.PROCESSLIST WHERE ID = ${id}`);
  if (!row) return { state: 'unknown' };
  return { state: row[0] === 'Sleep' || ON_THE_NETWORK.has(row[1] ?? '') ? 'waiting' : 'working' };
}

export async function endSession(ask: Ask, sessionId: string): Promise<void> {
  const id = await find(ask, sessionId);
  if (typeof id === 'number') await ask(`KILL ${id}`);
}

/** The settings under which a server does not wait longer than this for its client, between statements or during one. */
export function expirySql(milliseconds: number): string {
  const seconds = Math.min(Math.ceil(milliseconds / 1000), A_YEAR);
  return `SET wait_timeout = ${seconds}, net_read_timeout = ${seconds}, net_write_timeout = ${seconds}`;
}
