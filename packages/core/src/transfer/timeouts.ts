import * as z from 'zod';
import type { RunSettings } from '../contracts/index.js';
import { type Duration, milliseconds } from '../model/index.js';

/** How long a run waits for a server, and a server for the run. */
export interface TimeoutOptions {
  /**
   * How long to wait for a server that the run has reached and that is now away. These tries do not count as `retries`.
   * The default is `2m`, unless `retries` is given: then only those count.
   */
  outageTimeout?: Duration | 'forever';
  /**
   * How long a call may receive nothing before the server is asked about it on another connection. Unless the server is
   * working on it, the call is ended and tried again. The default is `30s`.
   */
  silenceTimeout?: Duration | 'forever';
  /**
   * How long a target keeps this run's locks without hearing from it. It has to be longer than any callback blocks the
   * event loop. The default is `5m`.
   */
  heartbeatTimeout?: Duration | 'forever';
}

export type Timeouts = Pick<RunSettings, 'outageTimeoutMs' | 'silenceTimeoutMs' | 'heartbeatTimeoutMs'>;

const timeout = z
  .custom<Duration | 'forever'>(
    (value) => typeof value === 'number' || typeof value === 'string',
    'expected a time such as 30s, or forever',
  )
  .optional();

export const timeoutShape = { outageTimeout: timeout, silenceTimeout: timeout, heartbeatTimeout: timeout };

export const timeoutMs = (value: string | number, what: string): number =>
  value === 'forever' || value === Infinity ? Infinity : milliseconds(value, what);

export function parseTimeouts(options: TimeoutOptions & { retries?: number }): Timeouts {
  const { outageTimeout = options.retries === undefined ? '2m' : undefined } = options;
  const { silenceTimeout = '30s', heartbeatTimeout = '5m' } = options;
  return {
    outageTimeoutMs: outageTimeout === undefined ? undefined : timeoutMs(outageTimeout, 'outageTimeout'),
    silenceTimeoutMs: timeoutMs(silenceTimeout, 'silenceTimeout'),
    heartbeatTimeoutMs: timeoutMs(heartbeatTimeout, 'heartbeatTimeout'),
  };
}
