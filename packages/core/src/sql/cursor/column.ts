import type { Dialect } from '../../contracts/index.js';
import type { Column, LogicalType } from '../../model/index.js';
import { fitter, isDated, Misfit, meantType, milliseconds, RowferryError } from '../../model/index.js';
import { type NumberLine, numberLine } from '../../partition/number-line.js';
import { instantOf, valueLiteral } from '../dialect/fragments.js';
import { fillTemplate, findMapping } from '../dialect/type-table.js';
import type { Relation } from '../read/relation.js';
import type { Order, Position } from './position.js';

/** Undefined for a column that cannot be a cursor. */
export function orderOf(column: Column): Order | undefined {
  const type = meantType(column);
  if (column.type.kind === 'mixed') return undefined;
  if (isDated(type)) return 'time';
  if (type.kind === 'integer' || type.kind === 'decimal') return 'number';
  return type.kind === 'text' && !type.values ? 'text' : undefined;
}

/** For a column that may hold dates as text in any spelling: the same column, compared by its times. */
export function asInstants({ name, types }: Dialect, declared: Column): Column | undefined {
  const native = declared.native ?? { dialect: name, name: '*', sql: '' };
  const portable: LogicalType = isDated(declared.type) ? declared.type : { kind: 'timestamp' };
  return findMapping(types, native.name)?.instant && { ...declared, type: { kind: 'text' }, native, portable };
}

/** The declared column, with the type that makes it compare in this order. */
function comparedAs({ dialect }: Relation, declared: Column, order: Order): Column {
  const instants = order === 'time' && asInstants(dialect, declared);
  if (instants) return instants;
  if (orderOf(declared) === order) return declared;
  return { ...declared, type: { kind: order === 'number' ? 'decimal' : 'text' } };
}

/** The column that a cursor goes by: the conditions on it, and the arithmetic of its values. */
export class CursorColumn {
  readonly column: Column;
  /** The SQL that gives its values in their order. */
  readonly key: string;
  /** `key` respells the stored dates, and is NULL for whatever else the column holds. */
  readonly respelled: boolean;
  /** The rows that have no place in the order. They are looked at in every run. */
  readonly unordered: string;
  private readonly nullOrEndless: string;
  private readonly line: NumberLine | undefined;

  constructor(
    private readonly relation: Relation,
    declared: Column,
    readonly order: Order,
  ) {
    this.column = comparedAs(relation, declared, order);
    this.key = relation.sortable(this.column);
    this.respelled = instantOf(relation.dialect, this.column) !== undefined;
    this.line = numberLine(meantType(this.column));
    const { holds = [] } = this.column.type;
    // Infinity, NaN and the day that stands for "never" come after every other value, and would end the cursor for good.
    const endless = order === 'time' || holds.includes('infinity') || holds.includes('nan');
    const beyondAll = order === 'time' ? this.is('>=', '9999-12-31') : `${this.key} > 1e300`;
    this.nullOrEndless = `${this.key} IS NULL${endless ? ` OR ${beyondAll}` : ''}`;
    // A zero date stands for none. A database may even take it for NULL in one condition and not in its negation.
    this.unordered = this.nullOrEndless + (holds.includes('zero-date') ? ` OR ${this.is('<', '0001-01-01')}` : '');
  }

  get ordered(): string {
    return `NOT (${this.unordered})`;
  }

  is(operator: '<' | '<=' | '>=' | '>', value: string): string {
    return `${this.key} ${operator} ${valueLiteral(this.relation.dialect, this.column, value)}`;
  }

  /** The rows from a value up, and the unordered ones. */
  from(low: string | null): string {
    if (low === null) return this.unordered;
    const { dialect, prefix } = this.relation;
    const exact = `${this.is('>=', low)} OR ${this.unordered}`;
    const indexed = instantOf(dialect, this.column)?.notBefore;
    if (indexed === undefined) return exact;
    const parts = indexed.split('{from}').map((part) => fillTemplate(part, prefix + dialect.quote(this.column.name)));
    return `(${parts.join(dialect.literal(low))}) AND (${exact})`;
  }

  /** The rows to hold against a position's digests. The first release went by spelling, and took a zero date for early. */
  digestedBy({ low, order }: Position): string {
    if (order || low === null) return this.from(low);
    if (!this.respelled) return `${this.is('>=', low)} OR ${this.nullOrEndless}`;
    const spelled = { ...this.column, portable: undefined };
    return `${this.is('>=', low)} OR ${this.relation.compare([spelled], '>=', [low])} OR ${this.relation.sortable(spelled)} IS NULL`;
  }

  /** The rows up to a value, and the unordered ones. */
  upTo(high: string | null): string {
    return high === null ? this.unordered : `${this.is('<=', high)} OR ${this.unordered}`;
  }

  /** A value as a user wrote it, in canonical text. */
  parse(text: string): string {
    if (this.order === 'text') return text;
    const value = fitter('text', { kind: meantType(this.column).kind })(text);
    if (!(value instanceof Misfit)) return value;
    throw new RowferryError(
      'usage',
      `The cursor cannot start after "${text}", which is not a value of ${this.column.name}.`,
    );
  }

  /** The nearest value of this column that is not above one of another. */
  floor(text: string): string | undefined {
    const place = this.line?.place(text);
    return place === undefined ? undefined : this.line?.spell(place);
  }

  /** False where the values cannot be compared, and there is then no look-back. */
  isBefore(first: string, second: string): boolean {
    const [a, b] = [this.line?.place(first), this.line?.place(second)];
    return a !== undefined && b !== undefined && a < b;
  }

  /** Gives the function that goes back from a value by the look-back. */
  lookingBack(lookback: string | number | undefined): (high: string) => string {
    const { line, column } = this;
    if (lookback === undefined || Number(lookback) === 0) return (high) => high;
    if (!line) throw new RowferryError('usage', `${column.name} is text, so it can have no look-back.`);
    const dated = this.order === 'time';
    const label = `The look-back of ${column.name}`;
    const distance = dated
      ? (BigInt(milliseconds(String(lookback), label)) * 1000n + line.unit - 1n) / line.unit
      : line.place(String(lookback));
    if (distance === undefined || distance < 0n)
      throw new RowferryError('usage', `${label} must be a number, 0 or more.`);
    return (high) => {
      const place = line.place(high);
      if (place === undefined) return high;
      return line.spell(dated && place < distance ? 0n : place - distance);
    };
  }
}
