import type { Expression } from '@rowferry/core/connector';
import { dialect } from '../dialect/dialect.js';

export function expression(sql: string): Expression {
  const standard = sql
    .replace(/'[^']*'|"[^"]*"|`([^`]*)`|\[([^\]]*)\]|==/g, (whole, ticked?: string, bracketed?: string) => {
      const name = ticked ?? bracketed;
      return name !== undefined ? dialect.quote(name) : whole === '==' ? '=' : whole;
    })
    .replace(/^(date|time|datetime)\('now'\)$/i, (_, part: string) => `CURRENT_${part.length > 4 ? 'TIMESTAMP' : part}`)
    // A constant is a number before it meets its column, so text gets '1' for TRUE and '1.5' for 1.50.
    .replace(/^(?:(true)|false)$/i, (_, yes?: string) => (yes ? '1' : '0'))
    .replace(/^(-?\d+\.\d+?)0+$/, '$1');
  return { sql, standard, utc: true };
}

/** The line break ends a comment that the text may end in. */
export const closed = (sql: string): string => (sql.includes('--') ? `${sql}\n` : sql.trim());

export function defaultExpression(text: string): Expression {
  // A word or a quoted name stands for a string, but only outside brackets.
  const word =
    /^(?:"((?:[^"]|"")*)"|\[([^\]]*)\]|`([^`]*)`|(?!(?:null|true|false|current_(?:date|time|timestamp))$)([a-z_\u0080-\uffff][\w$\u0080-\uffff]*))$/i.exec(
      text,
    );
  const value = word ? dialect.literal(word[1]?.replaceAll('""', '"') ?? word[2] ?? word[3] ?? word[4]) : text;
  return { ...expression(value), sql: `(${closed(value)})` };
}
