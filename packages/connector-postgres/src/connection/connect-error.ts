import { type ConnectFailure, explainUnreachable, messageOf } from '@rowferry/core/connector';

/** A failure that is found on this side, and whose message already says what to do. */
export class ConnectProblem extends Error {}

/** The TLS handshake failed. */
export class TlsFailure extends Error {
  constructor(cause: unknown) {
    // OpenSSL's `message` is an error stack with source paths, and `reason` its readable part.
    super((cause as { reason?: string }).reason ?? messageOf(cause), { cause });
  }
}

const BUSY = 'Use fewer connections, or try again later.';
const ADVICE: Record<string, string> = {
  '28P01': 'Check the user and password.',
  '28000': "Check the user, sslmode and the server's pg_hba.conf.",
  '3D000': 'Check the name, or create the database first.',
  '42501': 'Ask for the CONNECT privilege.',
};

export function sqlStateOf(error: unknown): string | undefined {
  const { severity, code } = error as { severity?: string; code?: string };
  return severity === undefined ? undefined : code;
}

// The driver gives these two errors no code.
export function serverLacksTls(error: unknown): boolean {
  return messageOf(error) === 'The server does not support SSL connections';
}

export function connectionDropped(error: unknown): boolean {
  return messageOf(error) === 'Connection terminated unexpectedly';
}

export function explainFailure(error: unknown): ConnectFailure {
  const message = messageOf(error);
  const lasting = (reason: string) => ({ code: 'connect', reason }) as const;
  if (error instanceof ConnectProblem) return lasting(message);
  if (error instanceof TlsFailure) {
    return lasting(`TLS failed: ${message}. Check sslmode, the certificates and the host name.`);
  }
  if (serverLacksTls(error)) {
    return lasting('the server does not offer TLS. Turn it on there, or use sslmode=prefer.');
  }

  const state = sqlStateOf(error);
  if (state === undefined) {
    return (
      explainUnreachable(connectionDropped(error) ? { code: 'ECONNRESET' } : error) ??
      lasting(`${message}. Check that a PostgreSQL server listens there.`)
    );
  }
  // PgBouncer reports its own limit as a protocol violation.
  if (state === '53300' || (state === '08P01' && message.includes('no more connections'))) {
    return { code: 'transient', reason: `${message}. ${BUSY}` };
  }
  if (['57P01', '57P02', '57P03'].includes(state)) {
    return { code: 'transient', reason: `${message}. Try again shortly.`, away: true };
  }
  // PgBouncer is there, and the server behind it is not.
  if (state === '08P01' && /server login has been failing|cannot connect to server|server conn crashed/.test(message)) {
    return { ...lasting(`${message}. Check the server behind the pooler.`), away: true };
  }
  return lasting(`${message}. ${ADVICE[state] ?? "Check the connection's settings and the server's log."}`);
}
