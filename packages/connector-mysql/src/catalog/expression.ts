import type { Expression } from '@rowferry/core/connector';
import { NAME, nameOf, STRING, textOf, withoutQuoted } from '../dialect/sql-text.js';

const QUOTED = new RegExp(`(${NAME.source})|(\\b_\\w+)?(${STRING.source})|\\b0x([\\da-fA-F]+)\\b`, 'g');

/** In another character set, the bytes between the quotes are other text than they seem. */
const changesMeaning = (charset: string | undefined, text: string): boolean =>
  charset !== undefined && !charset.startsWith('_utf8') && /[^ -~]/.test(text);

/** A default or a condition as the server prints it. */
export function expression(sql: string): Expression {
  const standard = sql
    .replace(QUOTED, (whole, name?: string, charset?: string, text?: string, hex?: string) => {
      if (name) return `"${nameOf(name).replaceAll('"', '""')}"`;
      if (text === undefined) return `x'${hex}'`;
      return changesMeaning(charset, text) ? whole : `'${textOf(text).replaceAll("'", "''")}'`;
    })
    .replace(/^(?:current_timestamp|now)(?:\(\d?\))?$/i, 'CURRENT_TIMESTAMP')
    .replace(/^utc_(date|time|timestamp)\(\d?\)$/i, 'CURRENT_$1')
    .replace(/^cur(date|time)\(\)$/i, 'CURRENT_$1');
  return { sql, standard, utc: /^utc_/i.test(sql), dependent: /\b(?:next|last)val\(/.test(withoutQuoted(sql)) };
}

/** What follows DEFAULT, where an expression may be in parentheses that are no part of it. */
export const defaultExpression = (sql: string): Expression => ({
  ...expression(sql.startsWith('(') ? sql.slice(1, -1) : sql),
  sql,
});
