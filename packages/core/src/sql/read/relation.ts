import type { Dialect, Split } from '../../contracts/index.js';
import type { Column } from '../../model/index.js';
import { comparable, instantOf, valueLiteral } from '../dialect/fragments.js';

/** A table or query with its filters, and the statements that read it. */
export class Relation {
  constructor(
    readonly dialect: Dialect,
    readonly columns: readonly Column[],
    /** What follows FROM, given a partition's values for the placeholders. */
    readonly from: (...bounds: string[]) => string,
    /** What its columns are qualified with, dot included. */
    readonly prefix: string,
    private readonly filters: readonly string[],
  ) {}

  /** The same rows, with more known about their columns. */
  withColumns(columns: readonly Column[]): Relation {
    return new Relation(this.dialect, columns, this.from, this.prefix, this.filters);
  }

  /** `SELECT list FROM … WHERE …` for one partition. */
  select(list: string, split: Split = { kind: 'all' }, more: readonly string[] = []): string {
    const from = split.kind === 'bounds' ? this.from(split.lower, split.upper) : this.from();
    const conditions = [...this.filters, ...this.conditionsOf(split), ...more];
    // The line break ends a comment that a user's condition may end in.
    const bracketed = conditions.map((condition) => `(${condition}${/--|#/.test(condition) ? '\n' : ''})`);
    return `SELECT ${list} FROM ${from}${conditions.length > 0 ? ` WHERE ${bracketed.join(' AND ')}` : ''}`;
  }

  /** A query with a row for each of the first rows. */
  first(limit: number): string {
    return `${this.select('1 AS one')} LIMIT ${limit}`;
  }

  /** Counts the rows, or only as far as a limit. */
  count(limit?: number): string {
    return limit === undefined ? this.select('COUNT(*)') : `SELECT COUNT(*) FROM (${this.first(limit)}) AS n`;
  }

  /** Notes in a range how its bounds are compared. */
  annotated(split: Split): Split {
    const column = split.kind === 'range' && this.columns.find(({ name }) => name === split.columns[0]);
    return column && instantOf(this.dialect, column) ? { ...split, byInstant: true } : split;
  }

  sortable(column: Column): string {
    return comparable(this.dialect, column, this.prefix);
  }

  /** Compares several columns in order, as a row value would, in a form that every planner can use an index for. */
  compare(columns: readonly Column[], operator: '>=' | '<', values: readonly string[]): string {
    const [column, ...rest] = columns as [Column, ...Column[]];
    const [name, value] = [this.sortable(column), valueLiteral(this.dialect, column, values[0] as string)];
    if (rest.length === 0) return `${name} ${operator} ${value}`;
    const strictly = operator.charAt(0);
    return `${name} ${strictly}= ${value} AND (${name} ${strictly} ${value} OR ${this.compare(rest, operator, values.slice(1))})`;
  }

  private conditionsOf(split: Split): string[] {
    if (split.kind === 'predicate') return [split.sql];
    if (split.kind !== 'range') return [];
    const columns = split.columns.map((name) => {
      const column = this.columns.find((candidate) => candidate.name === name) as Column;
      // A resumed run has to compare as the one that made the partitions did, or a row could fall into two.
      if (split.byInstant) return { ...column, portable: { kind: 'timestamptz' as const }, nullable: true };
      return instantOf(this.dialect, column) ? { ...column, portable: undefined } : column;
    });
    const below = split.to && this.compare(columns, '<', split.to);
    if (split.from) return [this.compare(columns, '>=', split.from), ...(below ? [below] : [])];
    if (!below) return [];
    return [columns[0]?.nullable ? `${below} OR ${this.sortable(columns[0])} IS NULL` : below];
  }
}
