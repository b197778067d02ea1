import type { Cell, SessionStatus } from '@rowferry/core/connector';
import type { Ask } from './session.js';

/** A time as digits, which compare as text and do not depend on the session's settings. */
const digits = (time: string): string => `to_char(${time} AT TIME ZONE 'UTC', 'YYYYMMDDHH24MISSUS')`;

const SERVER = `${digits('pg_postmaster_start_time()')}, concat(inet_server_addr(), ' ', inet_server_port())`;

/** The columns that tell a backend from all others, on any server and at any time. */
export const IDENTITY = `pg_backend_pid(), ${digits('now()')}, ${SERVER}`;

/** Behind a pooler a backend is ours for one transaction, so `identity` has to be from that, or empty before it has begun. */
export const sessionIdOf = (pooled: boolean, identity: readonly Cell[]): string =>
  JSON.stringify([pooled, ...identity]);

function parse(sessionId: string) {
  const [pooled, pid, at, started, address] = JSON.parse(sessionId) as [boolean, string?, ...string[]];
  // A later backend may have been given the same process id.
  const ours = pooled ? `${digits('xact_start')} = $2` : `${digits('backend_start')} <= $2`;
  return { pid, at, started, address, ours };
}

export async function examineSession(ask: Ask, version: number, sessionId: string): Promise<SessionStatus> {
  const { pid, at, started, address, ours } = parse(sessionId);
  // A pooler serves its clients in turn, and has served this later one.
  if (pid === undefined) return { state: 'gone' };
  const copied = version >= 140000 ? '(SELECT bytes_processed FROM pg_stat_progress_copy p WHERE p.pid = $1)' : 'NULL';
  const [[startedNow, addressNow, found, isOurs, state, kind, event, progress]] = await ask(
    `SELECT ${SERVER}, pid, ${ours}, state, wait_event_type, wait_event, concat(state_change, ' ', ${copied})
     FROM (SELECT 1) AS server LEFT JOIN pg_stat_activity ON pid = $1`,
    [pid, at],
  );
  if (startedNow !== started)
    return { state: addressNow === address && (startedNow as string) > at ? 'gone' : 'elsewhere' };
  if (found === null) return { state: 'gone' };
  if (state === null || state === 'disabled') return { state: 'unknown' };
  if (isOurs !== 't') return { state: 'gone' };
  if (kind === 'Lock') await endExpiredLoads(ask);
  const waiting = state.startsWith('idle') || event === 'ClientRead' || event === 'ClientWrite';
  return waiting ? { state: 'waiting', progress: progress ?? undefined } : { state: 'working' };
}

export async function endSession(ask: Ask, sessionId: string): Promise<void> {
  const { pid, at, started, ours } = parse(sessionId);
  if (pid === undefined) return;
  await ask(
    `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
     WHERE pid = $1 AND ${ours} AND ${digits('pg_postmaster_start_time()')} = $3`,
    [pid, at, started],
  );
}

const MOST_MS = 2 ** 31 - 1;
const KEEPALIVE_PROBES = 4;
/** The most that Linux takes. */
const MOST_KEEPALIVE_SECONDS = 32_767;

export const transactionExpiry = (milliseconds: number): Record<string, string> => ({
  idle_in_transaction_session_timeout: String(Math.min(milliseconds, MOST_MS)),
});

/** The settings under which a backend does not wait longer than this for its client. During COPY only TCP's apply. */
export function sessionExpiry(milliseconds: number, version: number): Record<string, string> {
  const limit = String(Math.min(milliseconds, MOST_MS));
  const seconds = String(Math.min(Math.ceil(milliseconds / 1000 / (KEEPALIVE_PROBES + 1)), MOST_KEEPALIVE_SECONDS));
  return {
    ...transactionExpiry(milliseconds),
    tcp_keepalives_idle: seconds,
    tcp_keepalives_interval: seconds,
    tcp_keepalives_count: String(KEEPALIVE_PROBES),
    ...(version >= 120000 ? { tcp_user_timeout: limit } : {}),
    ...(version >= 140000 ? { idle_session_timeout: limit } : {}),
  };
}

/** Says in a COPY statement when its client can be taken to have vanished. A live run's statements are much shorter. */
export const expiryNote = (milliseconds: number | undefined): string =>
  milliseconds === undefined ? '' : `/* rowferry: expires after ${milliseconds} ms */ `;

/** No time-out ends a COPY whose client is frozen. So a run that has to wait for a lock ends those that have expired. */
export async function endExpiredLoads(ask: Ask): Promise<void> {
  const expired = `FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user AND state = 'active' AND wait_event = 'ClientRead'
      AND extract(epoch FROM clock_timestamp() - query_start) * 1000
        > substring(query FROM '^COPY /[*] rowferry: expires after ([0-9]+) ms [*]/')::numeric`;
  // A user who may not call the function would get an error even if there is nothing to end.
  if ((await ask(`SELECT pid ${expired}`)).length > 0) await ask(`SELECT pg_terminate_backend(pid) ${expired}`);
}
