/** Takes apart SQL as the server prints it: names in backticks, and strings in single quotes with backslash escapes. */

export const NAME = /`(?:[^`]|``)*`/;
export const STRING = /'(?:[^'\\]|\\[\s\S]|'')*'/;

const QUOTED = `${NAME.source}|${STRING.source}`;
const TOKEN = new RegExp(`${QUOTED}|[(),]|\\s+|[^\`'(),\\s]+`, 'g');
const VERSION_MARK = new RegExp(`(${QUOTED})|/\\*M?!\\d*|/\\*[\\s\\S]*?\\*/|\\*/`, 'g');
const ESCAPES: Record<string, string> = { "''": "'", '\\0': '\0', '\\n': '\n', '\\r': '\r', '\\Z': '\x1a' };

export const nameOf = (quoted: string): string => quoted.slice(1, -1).replaceAll('``', '`');

export const textOf = (quoted: string): string =>
  quoted.slice(1, -1).replace(/''|\\./gs, (pair) => ESCAPES[pair] ?? pair.charAt(1));

/** Keeps what is inside version comments, which an older server would skip without a word, and drops other comments. */
export const unversioned = (sql: string): string => sql.replace(VERSION_MARK, (_, quoted?: string) => quoted ?? ' ');

/** The SQL with its names and strings emptied, so that keywords can be looked for. */
export const withoutQuoted = (sql: string): string => sql.replace(new RegExp(QUOTED, 'g'), "''");

function split(sql: string, separates: (token: string) => boolean): string[] {
  const parts = [''];
  let depth = 0;
  for (const token of sql.match(TOKEN) ?? []) {
    if (token === '(') depth++;
    else if (token === ')') depth--;
    if (depth === 0 && separates(token)) parts.push('');
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim()).filter((part) => part !== '');
}

/** What white space separates, outside quotes and parentheses. So `concat('a', b)` and `ENGINE=InnoDB` are one term. */
export const termsOf = (sql: string): string[] => split(sql, (token) => token.trim() === '');

/** The items of a list in parentheses. */
export const itemsOf = (list: string): string[] => split(list.slice(1, -1), (token) => token === ',');
