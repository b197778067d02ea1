import type { Diagnosis } from '@rowferry/core/connector';
import type { Server } from './server.js';

/** Too many connections, shutdown, a changed row or table, broken packets, and a killed or idle connection. */
const TRANSIENT = new Set([1040, 1203, 1053, 1020, 1412, 1158, 1159, 1160, 1161, 1927, 4031]);
/** A lock wait that timed out, a deadlock, and NOWAIT. */
const BLOCKED = new Set([1205, 1213, 3572]);
/** The first stands for any option that forbids a statement. */
const READ_ONLY = new Set([1290, 1792, 1836]);
const PRIVILEGE = new Set([1044, 1142, 1143, 1227]);
/** The faults in a row whose SQLSTATE does not say so. */
const DATA = new Set([1118, 1265, 1300, 1301, 1366, 1369, 1416, 1526, 1644, 3643, 3819]);
/** A temporary table in a transaction under enforce_gtid_consistency: in MySQL 5.7, and in 8 with binlog_format = STATEMENT. */
const TEMPORARY_UNDER_GTIDS = new Set([1787, 3748]);
const DUPLICATE_KEY = 1062;

export interface MysqlError extends Error {
  errno?: number;
  sqlState?: string;
  fatal?: boolean;
  /** The rows are at fault whatever the number says, as when the server took them with a warning. */
  inRows?: boolean;
  column?: string;
}

export const dataError = (message: string, details?: Pick<MysqlError, 'errno' | 'column'>): MysqlError =>
  Object.assign(new Error(message), details, { inRows: true });

export function diagnose(error: unknown): Diagnosis {
  const { errno = 0, sqlState = '', fatal, inRows, column: named, message = '' } = (error ?? {}) as Partial<MysqlError>;
  if (errno === 1153) return { kind: 'other', message: `${message}. Raise it on the server.` };
  if (TEMPORARY_UNDER_GTIDS.has(errno)) {
    const problem =
      'This upsert needs a temporary table in its transaction, which enforce_gtid_consistency forbids here';
    const advice =
      'Append instead, or use MySQL 8.0.13 or later with binlog_format = ROW. A copy by a user who may create tables needs none';
    return { kind: 'other', message: `${problem}. ${advice}` };
  }
  if (fatal || TRANSIENT.has(errno) || BLOCKED.has(errno))
    return { kind: 'transient', message: `MySQL: ${message}`, blocked: BLOCKED.has(errno) };
  if (READ_ONLY.has(errno) && /read.only/i.test(message)) return { kind: 'other', readOnly: true };
  if (PRIVILEGE.has(errno)) return { kind: 'privilege' };
  if (!inRows && !DATA.has(errno) && (!/^2[23]/.test(sqlState) || errno === 1052)) return { kind: 'other' };
  const column = /[Cc]olumn (?:`[^`]*`\.`[^`]*`\.`(.+)`|'(.+)')(?: at row \d+| cannot be null)/.exec(message);
  const constraint = /for key '(?:.*\.)?(.+)'$|CONSTRAINT `(.+?)`/.exec(message);
  return {
    kind: 'data',
    // The row is counted from the start of a batch, which means nothing to the user.
    message: message.replace(/ at row \d+$/, ''),
    // MariaDB names a column's own check after the column.
    column: named ?? column?.[1] ?? column?.[2] ?? /^CONSTRAINT `[^`]*?\.(.+?)` failed/.exec(message)?.[1],
    constraint: constraint?.[1] ?? constraint?.[2],
  };
}

/** Adds what only the server's version explains. */
export function diagnoseOn(server: Server): (error: unknown) => Diagnosis {
  return (error) => {
    const found = diagnose(error);
    const { errno, message = '' } = (error ?? {}) as Partial<MysqlError>;
    if (errno !== DUPLICATE_KEY || server.noPadBinaryCollation || /^Duplicate entry '[\d-]+'/.test(message))
      return found;
    const why = `${server.label} takes keys that differ only in trailing spaces for equal, unless they are cast to binary`;
    return { ...found, message: `${found.message}. ${why}` };
  };
}
