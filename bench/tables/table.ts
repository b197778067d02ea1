export interface Column {
  name: string;
  /** Valid in all three databases. */
  type: string;
  required?: boolean;
  hasNulls?: boolean;
  /** A PostgreSQL expression for the value in row number `g`. */
  value: string;
}

export interface Table {
  name: string;
  /** The primary key: a column that numbers the rows from 1. */
  key: string;
  columns: Column[];
  /** An assignment that makes every row differ from the source's. */
  staleness: string;
}

export function createTable(table: Table, { withKey = true } = {}): string {
  const columns = table.columns.map(({ name, type, required }) => `${name} ${type}${required ? ' NOT NULL' : ''}`);
  return `CREATE TABLE ${table.name} (${columns.join(', ')}${withKey ? `, PRIMARY KEY (${table.key})` : ''})`;
}
