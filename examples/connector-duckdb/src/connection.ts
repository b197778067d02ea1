import type { DuckDBConnection } from '@duckdb/node-api';
import type { Cell, Connection } from '@rowferry/core/connector';
import { castFromText, declaredColumn, defineConnection, splitText } from '@rowferry/core/connector';
import { dialect } from './dialect.js';

const INVALID_RESULT = 0;

export function connectionTo(path: string, db: DuckDBConnection, release: () => Promise<void>): Connection {
  const query: Connection['query'] = async (sql, parameters) => {
    const result = await db.runAndReadAll(sql, parameters?.slice());
    const rows = result.getRows().map((row) => row.map((cell) => (cell === null ? null : String(cell))));
    return { rows, affected: result.rowsChanged };
  };
  return defineConnection({
    dialect,
    query,
    begin: async (intent) => void (await query(`BEGIN TRANSACTION READ ${intent === 'read' ? 'ONLY' : 'WRITE'}`)),
    async *stream(sql) {
      const result = await db.stream(`SELECT COLUMNS(*)::VARCHAR FROM (${sql}\n)`);
      for await (const chunk of result) yield chunk.getRows() as Cell[][];
      // A stream that fails ends just as a whole one does, and keeps the reason to itself.
      if (result.returnType === INVALID_RESULT)
        throw new Error('The query failed part way. Run it in DuckDB to see why.');
    },
    // The whole batch is one parameter.
    async load(table, columns, batch) {
      const names = columns.map(({ name }) => dialect.quote(name));
      const values = columns.map((column, i) => castFromText(dialect, column, `cells[${i + 1}]`));
      const select = `SELECT ${values} FROM (SELECT unnest(from_json($1, '[["VARCHAR"]]')) AS cells)`;
      const rows = JSON.stringify(splitText(batch.text()));
      return (await query(`INSERT INTO ${table} (${names}) ${select}`, [rows])).affected;
    },
    // Only the table's own SQL tells a generated column from one with a default.
    async refineTable(table) {
      const own = 'database_name = current_database() AND schema_name = $1 AND table_name = $2';
      const { rows } = await query(`SELECT sql FROM duckdb_tables() WHERE ${own}`, [
        `${table.name.schema}`,
        table.name.name,
      ]);
      const declares = (text: string): boolean => ['(', ', '].some((start) => rows[0]?.[0]?.includes(start + text));
      const columns = table.columns.map((column) => ({
        ...column,
        generated: [column.name, dialect.quote(column.name)].some((name) =>
          declares(`${name} ${column.native?.sql} GENERATED`),
        ),
      }));
      return { ...table, columns };
    },
    describeQuery: async (sql) =>
      (await query(`DESCRIBE ${sql}`)).rows.map(([name, type]) => declaredColumn(dialect, `${name}`, `${type}`)),
    interrupt: () => db.interrupt(),
    close: release,
    lockScope: path,
  });
}
