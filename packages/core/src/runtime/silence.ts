import type { Socket } from 'node:net';
import { RowferryError } from '../model/index.js';
import { seconds, withAbsence } from './outage.js';

/** A timer that is set for longer fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** Several round trips are given this long, however small the run's limit for one. */
const LEAST_MS = 2000;

/** How long to wait for a few short statements on a connection that nothing else watches. */
export const patienceFor = (silenceTimeoutMs = Infinity): number =>
  Math.min(Math.max(silenceTimeoutMs, LEAST_MS), LONGEST_TIMER_MS);

/** What `activity` gives for a socket with a call under way. It is undefined while we have paused the socket. */
export function socketActivity(socket: Socket): number | undefined {
  if (socket.isPaused()) return undefined;
  // Only this shows how far a large write has come. Node does not promise to keep it.
  const unsent = (socket as { _handle?: { writeQueueSize?: number } })._handle?.writeQueueSize ?? 0;
  return socket.bytesRead + socket.bytesWritten - socket.writableLength - unsent;
}

/**
 * Runs the statements that follow a login. `hangUp` has to make them reject, and is called if they fail, if `signal`
 * fires or if they take longer than the limit.
 */
export async function setUpSession<T>(
  { label, silenceTimeoutMs }: { readonly label: string; readonly silenceTimeoutMs?: number },
  signal: AbortSignal | undefined,
  hangUp: () => void,
  setUp: () => Promise<T>,
): Promise<T> {
  const limit = patienceFor(silenceTimeoutMs);
  let late = false;
  const timer = setTimeout(() => {
    late = true;
    hangUp();
  }, limit);
  signal?.addEventListener('abort', hangUp);
  try {
    signal?.throwIfAborted();
    return await setUp();
  } catch (error) {
    hangUp();
    if (!late) throw error;
    const message = `Cannot connect to ${label}: it took the login, and then did not answer within ${seconds(limit)}.`;
    throw withAbsence(new RowferryError('transient', message, { cause: error }), 'unreachable');
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', hangUp);
  }
}
