import { type Batch, type Column, decodeText, unescapeCell } from '@rowferry/core/connector';
import type { Database, Statement } from 'better-sqlite3';
import { dialect } from './dialect.js';
import { affinityOf } from './types.js';

/** More rows to a statement gain nothing. */
const ROWS_PER_INSERT = 50;

export function fitsInt64(text: string): boolean {
  const whole = /^(-?\d{1,19})(?:\.0*)?$/.exec(text)?.[1];
  return whole !== undefined && BigInt.asIntN(64, BigInt(whole)) === BigInt(whole);
}

/** SQLite would store NaN as NULL. */
function real(text: string): number {
  const value = Number(text);
  if (Number.isNaN(value)) throw Object.assign(new Error('SQLite cannot store NaN'), { code: 'SQLITE_MISMATCH' });
  return value;
}

const instant = (text: string): string => (text.endsWith('+00') ? `${text}:00` : text);

const bytes = (text: string): Buffer => Buffer.from(text.slice(2), 'hex');

/** SQLite's own reading of a decimal can miss the nearest double. */
function decimal(text: string): number | bigint | string {
  if (text.length > 15 && fitsInt64(text)) return BigInt(text.split('.')[0]);
  const value = Number(text);
  return Number.isFinite(value) ? value : text;
}

function mixed(tagged: string): unknown {
  const text = tagged.slice(1);
  return tagged[0] === 'i' ? BigInt(text) : tagged[0] === 'f' ? real(text) : tagged[0] === 'b' ? bytes(text) : text;
}

/** What to bind for a cell. Undefined where it is the text itself. */
function binder({ type, native }: Column): ((text: string) => unknown) | undefined {
  const affinity = affinityOf(native?.sql ?? '');
  switch (type.kind) {
    case 'boolean':
    case 'integer':
      // A number is bound as REAL, which only these affinities turn back into an integer.
      return affinity === 'integer' || affinity === 'numeric'
        ? (text) => (text.length < 16 ? Number(text) : BigInt(text))
        : BigInt;
    case 'decimal':
      return affinity === 'text' ? undefined : decimal;
    case 'float':
      return real;
    case 'binary':
      return bytes;
    case 'timestamptz':
      return instant;
    case 'mixed':
      return mixed;
    default:
      return undefined;
  }
}

/** Stores batches through prepared statements of many rows. */
export class Inserter {
  private readonly statements = new Map<string, Statement>();

  constructor(private readonly db: Database) {}

  load(table: string, columns: readonly Column[], batch: Batch): number {
    const binders = columns.map(binder);
    const last = columns.length - 1;
    const start = dialect.insertInto(table, columns.map((column) => dialect.quote(column.name)).join());
    const tuple = `(${columns.map(() => '?').join()})`;
    const most = Math.max(1, Math.min(ROWS_PER_INSERT, Math.floor(dialect.maxParameters / columns.length)));
    const [many, one] = [most, 1].map((rows) => this.prepare(`${start} VALUES ${Array(rows).fill(tuple).join()}`));

    const text = decodeText(batch.text());
    let backslash = text.indexOf('\\');
    let at = 0;
    let stored = 0;
    for (let left = batch.size; left > 0; ) {
      const rows = left >= most ? most : 1;
      const values: unknown[] = [];
      for (let row = 0; row < rows; row++) {
        for (let i = 0; i <= last; i++) {
          const end = text.indexOf(i === last ? '\n' : '\t', at);
          let cell: string | null = text.slice(at, end);
          if (backslash !== -1 && backslash < end) {
            cell = unescapeCell(cell);
            backslash = text.indexOf('\\', end);
          }
          const bind = binders[i];
          values.push(cell === null || bind === undefined ? cell : bind(cell));
          at = end + 1;
        }
      }
      stored += (rows === most ? many : one).run(...values).changes;
      left -= rows;
    }
    return stored;
  }

  private prepare(sql: string): Statement {
    if (this.statements.size > 16) this.statements.clear();
    const statement = this.statements.get(sql) ?? this.db.prepare(sql);
    this.statements.set(sql, statement);
    return statement;
  }
}
