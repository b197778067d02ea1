import type { Dialect, Expression } from '../../contracts/index.js';
import { type Column, findByName, isDated, type LogicalType, meantType } from '../../model/index.js';
import { chooseType, fillTemplate } from '../../sql/dialect/type-table.js';
import { translateConstant } from './constants.js';

const TOKEN =
  /\s*(?:('(?:[^']|'')*'|\d+(?:\.\d+)?(?![\w.]))|"((?:[^"]|"")+)"|([A-Za-z_]\w*)|(<=|>=|<>|!=|[=<>(),+*]|-(?!-)))\s*/y;
const WORDS = new Set(['AND', 'OR', 'NOT', 'IS', 'NULL', 'IN', 'BETWEEN', 'TRUE', 'FALSE', 'ABS', 'COALESCE']);
const ORDERINGS = ['<', '>', '<=', '>='];
const COMPARISONS = [...ORDERINGS, '=', '<>', '!='];

/** A keyword or an operator, a column, or a constant. */
type Token = { readonly word?: string; readonly column?: Column; readonly constant?: string };

const isNumeric = ({ kind }: LogicalType): boolean => ['boolean', 'integer', 'decimal', 'float'].includes(kind);

function tokensOf(standard: string, columns: readonly Column[]): Token[] | undefined {
  const tokens: Token[] = [];
  for (TOKEN.lastIndex = 0; TOKEN.lastIndex < standard.length; ) {
    const match = TOKEN.exec(standard);
    if (!match) return undefined;
    const [, constant, quoted, word, operator] = match;
    if (constant) tokens.push({ constant });
    else if (operator || WORDS.has(word?.toUpperCase())) tokens.push({ word: operator ?? word.toUpperCase() });
    else {
      const column = findByName(columns, quoted?.replaceAll('""', '"') ?? word);
      if (!column || standard[TOKEN.lastIndex] === '(') return undefined;
      tokens.push({ column });
    }
  }
  return tokens;
}

/** The column that a constant is compared with: the next one, as in `0 < n`, or else the last before it. */
function columnFor(tokens: readonly Token[], place: number): Column | undefined {
  const after = tokens.slice(place + 1).filter(({ word }) => word !== '(' && word !== ')');
  const next = [...COMPARISONS, 'BETWEEN', 'IN'].includes(after[0]?.word ?? '') ? after[1]?.column : undefined;
  return (
    next ?? (tokens.slice(0, place).findLast(({ column }) => column) ?? after.find(({ column }) => column))?.column
  );
}

/** Each database has its own way of comparing a number with text or a date, and its own spelling of a date. */
function constantSql(constant: string, column: Column | undefined, dialect: Dialect): string | undefined {
  const type = column && meantType(column);
  if (!constant.startsWith("'")) return !type || isNumeric(type) ? constant : undefined;
  if (!column || !type || ['json', 'interval', 'binary', 'bits'].includes(type.kind)) return undefined;
  // It is only compared, so it need not fit the column's length.
  const plain = type.kind === 'text' && !type.fixed;
  return plain
    ? dialect.literal(constant.slice(1, -1).replaceAll("''", "'"))
    : translateConstant(constant, column, dialect);
}

function columnSql(column: Column, computed: boolean, dialect: Dialect): string {
  const { line, type } = chooseType(dialect.types, meantType(column));
  const sql = fillTemplate(line.compare, dialect.quote(column.name));
  // Arithmetic in a narrow or unsigned type would overflow where the source's does not.
  const narrow = type.kind === 'integer' && ((type.bits ?? 64) < 64 || type.unsigned);
  return computed && narrow && !dialect.flexibleTypes ? `(${sql} + 0.0)` : sql;
}

/**
 * A condition in another database's SQL. Undefined unless it is made only of what means the same everywhere: which
 * leaves out division, most functions, arithmetic on dates and the order of text.
 */
export function translateCondition(
  { standard }: Expression,
  columns: readonly Column[],
  dialect: Dialect,
): string | undefined {
  const tokens = tokensOf(standard, columns);
  if (!tokens) return undefined;
  const types = tokens.flatMap(({ column }) => (column ? meantType(column) : []));
  const uses = (...words: string[]): boolean => tokens.some(({ word }) => words.includes(word ?? ''));
  // A minus after an operand subtracts, and any other is a sign.
  const endsOperand = (token?: Token): boolean => token !== undefined && (token.word ?? ')') === ')';
  const computed =
    uses('*') || tokens.some(({ word }, i) => (word === '+' || word === '-') && endsOperand(tokens[i - 1]));
  if (uses('+', '-', '*') && !types.every(isNumeric)) return undefined;
  // Where any column holds any value, decimals are computed as doubles, and 0.1 + 0.2 is not 0.3.
  if (computed && dialect.flexibleTypes && types.some(({ kind }) => kind === 'decimal')) return undefined;
  if (uses(...ORDERINGS, 'BETWEEN') && !types.every((type) => isNumeric(type) || isDated(type) || type.kind === 'time'))
    return undefined;
  const parts = tokens.map(({ word, column, constant }, i) =>
    column
      ? columnSql(column, computed, dialect)
      : constant
        ? constantSql(constant, columnFor(tokens, i), dialect)
        : word,
  );
  if (parts.includes(undefined)) return undefined;
  return parts
    .map((part, i) => (i === 0 || parts[i - 1] === '(' || part === ')' || part === ',' ? part : ` ${part}`))
    .join('');
}
