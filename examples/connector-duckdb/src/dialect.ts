import { type Diagnosis, defineDialect, messageOf } from '@rowferry/core/connector';
import { types } from './types.js';

function diagnose(error: unknown): Diagnosis {
  const [message] = messageOf(error).split('\n\nLINE ');
  if (/^(?:Constraint|Conversion) Error/.test(message)) return { kind: 'data', message };
  return { kind: /^TransactionContext Error:.*conflict/i.test(message) ? 'transient' : 'other', message };
}

export const dialect = defineDialect({
  name: 'duckdb',
  types,
  diagnose,
  literal: (text) => `'${text.replaceAll("'", "''").replaceAll('\0', "' || chr(0) || '")}'`,
  placeholder: (n) => `$${n}`,
  transactionalDdl: true,
  caseless: ['table', 'column'],
  savepoints: false,
  addsConstraints: false,
});
