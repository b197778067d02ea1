import { findByName } from '../schema/names.js';
import { type Column, meantType } from '../schema/types.js';
import type { Dialect } from '../sql/dialect.js';
import type { Expression } from '../sql/structure.js';
import { chooseType, fillTemplate } from '../sql/type-table.js';
import { fitter } from '../value/fit.js';
import { Misfit } from '../value/misfit.js';

const TOKEN =
  /\s*(?:'((?:[^']|'')*)'|"((?:[^"]|"")+)"|(\d+(?:\.\d+)?)(?![\w.])|([A-Za-z_]\w*)|(<=|>=|<>|!=|[=<>(),+*]|-(?!-)))\s*/y;
const WORDS = new Set(['AND', 'OR', 'NOT', 'IS', 'NULL', 'IN', 'BETWEEN', 'TRUE', 'FALSE', 'ABS', 'COALESCE']);

/**
 * A condition in another database's SQL. Undefined unless it is made only of what means the same everywhere: which
 * leaves out division, most functions, arithmetic on dates and the order of text.
 */
export function translateCondition(
  { standard }: Expression,
  columns: readonly Column[],
  dialect: Dialect,
): string | undefined {
  const parts: string[] = [];
  const kinds = new Set<string>();
  for (TOKEN.lastIndex = 0; TOKEN.lastIndex < standard.length; ) {
    const match = TOKEN.exec(standard);
    if (!match) return undefined;
    const [, text, quoted, number, word, operator] = match;
    if (text !== undefined) parts.push(dialect.literal(text.replaceAll("''", "'")));
    else if (number ?? operator) parts.push(number ?? operator);
    else if (word && WORDS.has(word.toUpperCase())) parts.push(word.toUpperCase());
    else {
      const column = findByName(columns, quoted?.replaceAll('""', '"') ?? word);
      if (!column || standard[TOKEN.lastIndex] === '(') return undefined;
      kinds.add(meantType(column).kind);
      parts.push(fillTemplate(chooseType(dialect.types, meantType(column)).line.compare, dialect.quote(column.name)));
    }
  }
  const uses = (...operators: string[]): boolean => parts.some((part) => operators.includes(part));
  const only = (...allowed: string[]): boolean => [...kinds].every((kind) => allowed.includes(kind));
  const numbers = ['boolean', 'integer', 'decimal', 'float'];
  if (uses('+', '-', '*') && !only(...numbers)) return undefined;
  if (uses('<', '>', '<=', '>=', 'BETWEEN') && !only(...numbers, 'date', 'time', 'timestamp', 'timestamptz'))
    return undefined;
  return parts
    .map((part, i) => (i === 0 || parts[i - 1] === '(' || part === ')' || part === ',' ? part : ` ${part}`))
    .join('');
}

/** The value of a constant, in the spelling that `column` takes. */
function constantIn(standard: string, column: Column): string | Misfit | undefined {
  const [, prefix, text] = /^([xb]?)'((?:[^']|'')*)'$/is.exec(standard) ?? [];
  const into = { ...meantType(column), values: undefined };
  if (prefix?.toLowerCase() === 'x') return fitter('binary', into)(`\\x${text.toLowerCase()}`);
  if (prefix) return fitter('integer', into)(String(BigInt(`0b0${text}`)));
  if (into.kind === 'binary' && text?.startsWith('\\x')) return undefined;
  if (text !== undefined) return fitter('text', into)(text.replaceAll("''", "'"));
  if (/^(?:true|false)$/i.test(standard)) return fitter('boolean', into)(/^t/i.test(standard) ? '1' : '0');
  return /^[+-]?\d*\.?\d+(?:e[+-]?\d+)?$/i.test(standard) ? fitter('text', into)(standard) : undefined;
}

/** What follows DEFAULT for a column of the type `sql` in another database: a constant, or the current date or time. */
export function translateDefault(
  expression: Expression,
  column: Column,
  sql: string,
  dialect: Dialect,
): string | undefined {
  const standard = expression.standard.replace(/^\(([^()]*|'.*')\)$/s, '$1').trim();
  const { line, type } = chooseType(dialect.types, meantType(column));
  const now = /^CURRENT_(DATE|TIME|TIMESTAMP)$/i.exec(standard)?.[1].toLowerCase() as
    | 'date'
    | 'time'
    | 'timestamp'
    | undefined;
  if (now)
    return ['text', 'date', 'time', 'timestamp', 'timestamptz'].includes(type.kind)
      ? dialect.defaultOf(sql, { now })
      : undefined;
  const own = constantIn(standard, column);
  // A database that has no zones stores the time in UTC, spelled without one.
  const zoned = dialect.types.some(
    (other) => other.create !== undefined && other.native.length > 0 && other.logical.kind === 'timestamptz',
  );
  const stored = type.kind === 'timestamptz' && !zoned ? { ...type, kind: 'timestamp' as const } : type;
  const value = typeof own === 'string' ? fitter(meantType(column).kind, stored)(own) : undefined;
  if (value === undefined || value instanceof Misfit) return undefined;
  const bare = ['integer', 'decimal', 'float'].includes(type.kind) && /^-?\d+(?:\.\d+)?$/.test(value) && !line.compare;
  return dialect.defaultOf(sql, { sql: bare ? value : fillTemplate(line.write, dialect.literal(value)) });
}
