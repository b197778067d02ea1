/** What a server says of one of its sessions. */
export interface SessionStatus {
  readonly state: /** It is running a statement, or waiting for a lock. */
    | 'working'
    /** It is idle, or waiting to read from its client or to write to it. */
    | 'waiting'
    | 'gone'
    /** Another server has answered, as after a failover or behind a balancer. */
    | 'elsewhere'
    /** This user may not see it, or the server does not say. */
    | 'unknown';
  /** Changes while a session that is `waiting` still gets somewhere, as over a slow network. */
  readonly progress?: string;
}

/**
 * Tells a silent connection from a long statement. Core calls `activity` from a timer. When that has given one number for
 * the run's `silenceTimeout`, it opens another connection with the same driver, and calls `examineSession` on that one,
 * outside a transaction. If the session is twice found `waiting` or `gone`, core calls `endSession` there, and closes the first.
 */
export interface SilenceDetection {
  /**
   * A number that changes whenever bytes pass in either direction. Undefined unless the connection is waiting for its
   * server: not between calls, nor while a `read` waits for its caller or a `loadAll` for its next batch.
   */
  activity?(): number | undefined;
  /** Names the session and its server, so that no other session is taken for it. Undefined if that cannot be done. */
  sessionId?(): string | undefined;
  examineSession?(sessionId: string): Promise<SessionStatus>;
  /** Rolls back the session's transaction and releases its locks. It does nothing if the session is not there. */
  endSession?(sessionId: string): Promise<void>;
  /** The connection is known to be closed, so no call can succeed. */
  isLost?(): boolean;
}

/** Has a server release the locks of a client that has vanished. */
export interface LockExpiry {
  /**
   * Has the server end the session once it has waited this long for its client. Core calls it on a writing connection
   * before the first `begin`, and from then on stops giving batches to a `loadAll` before half of that time is over.
   */
  expireAfter?(milliseconds: number): Promise<void>;
  /** A round trip that changes nothing. It comes between calls: outside a transaction, or in one, which may have failed. */
  heartbeat?(): Promise<void>;
}
