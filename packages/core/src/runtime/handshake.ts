import { RowferryError } from '../model/index.js';
import { withAbsence } from './outage.js';

/** Why a connection could not be opened. `reason` completes "Cannot connect to SERVER: ", and says what to do. */
export interface ConnectFailure {
  readonly code: 'connect' | 'transient';
  readonly reason: string;
  /** The server is down, starting, stopping or out of reach. A run that has reached it before waits for it. */
  readonly away?: boolean;
}

/** Says why an address could not be reached, if `error` is the operating system's. */
export function explainUnreachable(error: unknown): ConnectFailure | undefined {
  const refused = (reason: string) => ({ code: 'connect', reason, away: true }) as const;
  switch ((error as NodeJS.ErrnoException | undefined)?.code) {
    case 'ECONNREFUSED':
      return refused('the connection was refused. Check the host and port, and that the server is running.');
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return refused('the host name was not found. Check its spelling.');
    case 'EHOSTUNREACH':
    case 'ENETUNREACH':
    case 'EADDRNOTAVAIL':
    case 'ETIMEDOUT':
      return refused('the host cannot be reached. Check the address, the network and any firewall.');
    case 'ENOENT':
    case 'ENOTDIR':
      return refused('there is no socket at that path. Check the path, and that the server is running.');
    case 'EACCES':
      return { code: 'connect', reason: 'permission to connect was denied. Check who may use the socket.' };
    case 'ECONNRESET':
    case 'EPIPE':
      return {
        code: 'transient',
        reason: 'the server closed the connection during the handshake. Check the port, or try again.',
        away: true,
      };
    default:
      return undefined;
  }
}

/**
 * Opens a connection to a server, and gives each way to fail its error code. `open` has to give up when `stop` fires,
 * which `signal` and the time limit cause only while it is under way. A limit of 0 is none, and the message for a
 * limit that is passed calls it `connect_timeout`.
 */
export async function handshake<T>(
  { label, connectTimeoutMs }: { readonly label: string; readonly connectTimeoutMs: number },
  signal: AbortSignal | undefined,
  open: (stop: AbortSignal) => Promise<T>,
  explain: (error: unknown) => ConnectFailure,
): Promise<T> {
  const controller = new AbortController();
  const stop = (): void => controller.abort();
  const timer = connectTimeoutMs > 0 ? setTimeout(stop, connectTimeoutMs) : undefined;
  signal?.addEventListener('abort', stop);
  try {
    signal?.throwIfAborted();
    return await open(controller.signal);
  } catch (error) {
    if (signal?.aborted)
      throw new RowferryError('aborted', `Stopped while connecting to ${label}.`, { cause: signal.reason });
    const late = `no answer within ${connectTimeoutMs / 1000} s. Check the host and port, or raise connect_timeout.`;
    const { code, reason, away }: ConnectFailure = controller.signal.aborted
      ? { code: 'connect', reason: late, away: true }
      : explain(error);
    const message = `Cannot connect to ${label}: ${reason.replace(/\s+/g, ' ')}`;
    throw withAbsence(new RowferryError(code, message, { cause: error }), away ? 'unreachable' : undefined);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', stop);
  }
}
