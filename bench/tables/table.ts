export interface Column {
  name: string;
  /** Valid in all three databases, unless MariaDB has one of its own. */
  type: string;
  mariadbType?: string;
  /** Its values need escaping, so they are compared in hex. */
  awkward?: 'text' | 'bytes';
  required?: boolean;
  hasNulls?: boolean;
  /** A PostgreSQL expression for the value in row number `g`. */
  value: string;
}

export interface Table {
  name: string;
  /** The primary key. */
  key: string;
  columns: Column[];
  /** How many rows it has by default. */
  rows: number;
  /** A column that is raised by 1 to make a row differ from the source's. Only the main table has one, and runs every case. */
  staleColumn?: string;
}

export function createTable(table: Table, { withKey = true, mariadb = false } = {}): string {
  const columns = table.columns.map(
    ({ name, type, mariadbType, required }) =>
      `${name} ${(mariadb && mariadbType) || type}${required ? ' NOT NULL' : ''}`,
  );
  return `CREATE TABLE ${table.name} (${columns.join(', ')}${withKey ? `, PRIMARY KEY (${table.key})` : ''})`;
}

export const isMain = (table: Table): boolean => table.staleColumn !== undefined;

export const isDecimal = (type: string): boolean => type.startsWith('numeric');
