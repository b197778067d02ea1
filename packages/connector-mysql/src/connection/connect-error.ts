import { type ConnectFailure, explainUnreachable, messageOf } from '@rowferry/core/connector';

/** A failure that is found on this side, and whose message already says what to do. */
export class ConnectProblem extends Error {}

const BUSY = 'Use fewer connections, or try again later.';
const LOGIN = 'Check the user and password, and whether the account requires TLS.';

const SHUTTING_DOWN = 1053;

// By number, because MySQL and MariaDB do not agree on all the names.
const TRANSIENT: Record<number, string> = {
  1040: BUSY,
  [SHUTTING_DOWN]: 'Try again shortly.',
  1203: BUSY,
};
const ADVICE: Record<number, string> = {
  1044: "Check the database's name and the user's privileges.",
  1045: LOGIN,
  1049: 'Check the name, or create the database first.',
  1130: 'Ask for an account that may connect from this host.',
  1698: LOGIN,
  3159: 'Use ssl-mode=REQUIRED.',
};
const USER_LIMIT_REACHED = 1226;

/** The driver's own messages name its options, not ours. */
const DRIVER_REASONS: Record<string, string> = {
  HANDSHAKE_NO_SSL_SUPPORT: 'the server does not offer TLS. Turn it on there, or use ssl-mode=PREFERRED.',
  MYSQL_CLEAR_PASSWORD_NOT_ENABLED:
    'the server asks for the password in clear text. Use TLS and add enable-cleartext-plugin=true.',
};

interface DriverError {
  code?: string;
  errno?: number;
  /** The readable part of an OpenSSL error. */
  reason?: string;
  syscall?: string;
}

export function explainFailure(error: unknown): ConnectFailure {
  const message = messageOf(error).replace(/\.$/, '');
  const { code = '', errno = 0, reason, syscall } = error as DriverError;
  const lasting = (text: string) => ({ code: 'connect', reason: text }) as const;
  if (error instanceof ConnectProblem) return lasting(error.message);

  // The driver overwrites the code of whatever interrupts TLS or a login plugin.
  const inTls = code === 'HANDSHAKE_SSL_ERROR';
  const dropped = code === 'PROTOCOL_CONNECTION_LOST' || (inTls && (syscall || /socket disconnected/.test(message)));
  const unreachable = explainUnreachable(dropped ? { code: 'ECONNRESET' } : error);
  if (unreachable) return unreachable;
  // Under TLS 1.3, the server's verdict on a client certificate comes after the handshake.
  if (inTls || code.startsWith('ERR_SSL_')) {
    return lasting(`TLS failed: ${reason ?? message}. Check ssl-mode, the certificates and the host name.`);
  }
  if (message.includes('allowPublicKeyRetrieval')) {
    return lasting("this login needs TLS or the server's RSA key. Use TLS, or add allowPublicKeyRetrieval=true.");
  }
  if (code in DRIVER_REASONS) return lasting(DRIVER_REASONS[code]);
  const plugin = /unknown plugin (\w+)/.exec(message)?.[1];
  if (plugin) return lasting(`the login plugin ${plugin} is not supported. Use an account with a password.`);

  // The same number stands for the hourly limits, which no retry outlasts.
  const atUserLimit = errno === USER_LIMIT_REACHED && message.includes('max_user_connections');
  const retry = atUserLimit ? BUSY : TRANSIENT[errno];
  if (retry) return { code: 'transient', reason: `${message}. ${retry}`, away: errno === SHUTTING_DOWN };
  return lasting(`${message}. ${ADVICE[errno] ?? "Check the connection's settings and the server's log."}`);
}
