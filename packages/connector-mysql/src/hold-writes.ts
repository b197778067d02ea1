import { messageOf } from '@rowferry/core/connector';
import { literal, OPAQUE, quote } from './dialect.js';
import type { Ask } from './introspect.js';

/** Writers queue behind a lock that is being waited for, so the wait is short. */
const WAIT_SECONDS = 3;

const TOKEN = new RegExp(`((?:\`[^\`]*\`)+)|${OPAQUE.source}|([\\w$\\u0080-\\uffff]+)`, 'g');

/** Every word that could name a table. Taking one too many only locks a table that is not read. */
function wordsOf(statements: readonly string[]): string[] {
  const words = new Set<string>();
  for (const statement of statements) {
    for (const [, quoted, bare] of statement.matchAll(TOKEN)) {
      if (quoted) words.add(quoted.slice(1, -1).replaceAll('``', '`'));
      else if (bare && !/^\d+$/.test(bare)) words.add(bare);
    }
  }
  return [...words].filter((word) => !/[\ud800-\udfff]/.test(word));
}

/** Locks all that the statements read against writes. Locking a view locks its tables. Gives the reason if it cannot. */
export async function holdWrites(ask: Ask, statements: readonly string[]): Promise<string | undefined> {
  const words = wordsOf(statements).map(literal).join(', ');
  const named = (schema: string, name: string): string =>
    `${name} IN (${words}) AND (${schema} = DATABASE() OR ${schema} IN (${words}))`;
  const [[routine] = []] = await ask(`SELECT ROUTINE_NAME FROM information_schema.ROUTINES
    WHERE ROUTINE_TYPE = 'FUNCTION' AND ${named('ROUTINE_SCHEMA', 'ROUTINE_NAME')}`);
  if (
    routine &&
    statements.some((statement) => new RegExp(`${routine.replace(/\W/g, '\\$&')}\`?\\s*\\(`, 'i').test(statement))
  ) {
    return `the function ${routine} may read tables that the query does not name.`;
  }
  const tables = (await ask(`SELECT TABLE_SCHEMA, TABLE_NAME FROM information_schema.TABLES
    WHERE TABLE_SCHEMA NOT IN ('information_schema', 'performance_schema') AND ${named('TABLE_SCHEMA', 'TABLE_NAME')}`)) as string[][];
  if (tables.length === 0) return undefined;
  try {
    await ask(
      `SET lock_wait_timeout = ${WAIT_SECONDS}, innodb_lock_wait_timeout = ${WAIT_SECONDS}, innodb_table_locks = 1`,
    );
    await ask(`LOCK TABLES ${tables.map(([schema, name]) => `${quote(schema)}.${quote(name)} READ`).join(', ')}`);
    return undefined;
  } catch (error) {
    return `LOCK TABLES failed (${messageOf(error)}).`;
  }
}
