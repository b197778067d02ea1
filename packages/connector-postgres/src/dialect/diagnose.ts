import type { Diagnosis } from '@rowferry/core/connector';
import type { DatabaseError } from 'pg';

/** Connection errors, shutdowns, deadlocks, lock time-outs, too many connections, and idle sessions that were ended. */
const TRANSIENT =
  /^(?:08...|57P0[1235]|53300|40001|40P01|55P03|25P0[34]|E(?:CONN\w+|PIPE|TIMEDOUT|\w+UNREACH)|ERR_STREAM\w+)$/;
/** Bad values, broken constraints, a view's check option, a trigger's RAISE, and a key too large for its index. */
const DATA = /^(?!22P04)(?:2[23]...|44000|P0001|54000)$/;

export function diagnose(error: unknown): Diagnosis {
  const { code, message = '', detail, where, column, constraint, routine } = (error ?? {}) as Partial<DatabaseError>;
  if (code === undefined ? /connection (?:terminated|error)|not queryable/i.test(message) : TRANSIENT.test(code)) {
    return { kind: 'transient', message: `PostgreSQL: ${message}`, blocked: code === '55P03' || code === '40P01' };
  }
  if (routine === 'check_enable_rls') {
    return {
      kind: 'other',
      message: `${message}. Add row_security=on to the URL to work on only the rows that it shows.`,
    };
  }
  if (code === '25006') return { kind: 'other', readOnly: true };
  if (code === '42501') return { kind: 'privilege' };
  if (code === '53200' && /shared memory/.test(message)) {
    return { kind: 'other', message: `${message}. Raise max_locks_per_transaction, or copy fewer tables in one run.` };
  }
  if (code === undefined || !DATA.test(code)) return { kind: 'other' };
  const key = /^Key \((.+?)\)=/.exec(detail ?? '')?.[1]?.replaceAll('"', '');
  return {
    kind: 'data',
    message: key ? `${message}: ${detail}` : message,
    column: column ?? key ?? /(?:^|\n)COPY .*?, line \d+, column (.+?): /.exec(where ?? '')?.[1],
    constraint,
  };
}
