import type { Dialect, Expression } from '../../contracts/index.js';
import { type Column, meantType } from '../../model/index.js';
import { chooseType } from '../../sql/dialect/type-table.js';
import { hasZones, translateConstant } from './constants.js';

type Now = 'date' | 'time' | 'timestamp';

export interface Translated {
  /** What follows DEFAULT. */
  readonly sql: string;
  /** It gives the time in the session's zone, and the copied rows are in UTC. */
  readonly losesZone?: boolean;
}

/** The default for a column of the type `sql` in another database: a constant, or the current date or time. */
export function translateDefault(
  expression: Expression,
  column: Column,
  sql: string,
  dialect: Dialect,
): Translated | undefined {
  const standard = expression.standard.replace(/^\(([^()]*|'.*')\)$/s, '$1').trim();
  const given = /^CURRENT_(DATE|TIME|TIMESTAMP)$/i.exec(standard)?.[1].toLowerCase() as Now | undefined;
  if (!given) {
    const constant = translateConstant(standard, column, dialect);
    return constant === undefined ? undefined : { sql: dialect.defaultOf(sql, { sql: constant }) };
  }
  const { kind } = chooseType(dialect.types, meantType(column)).type;
  if (!['text', 'date', 'time', 'timestamp', 'timestamptz'].includes(kind)) return undefined;
  const now = kind === 'date' || kind === 'time' ? kind : given;
  const utc = kind === 'timestamptz' ? !hasZones(dialect) : kind !== 'text' && expression.utc === true;
  return { sql: dialect.defaultOf(sql, { now, utc }), losesZone: utc && dialect.utcDefaults === false };
}
