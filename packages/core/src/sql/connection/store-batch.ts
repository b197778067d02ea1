import { type Batch, type Cell, type Column, namesOf, splitText, type TableName } from '../../model/index.js';
import { quoteAll } from '../dialect/fragments.js';
import { fillTemplate, mappingOf } from '../dialect/type-table.js';
import type { Session } from './session.js';

/** Stores a batch with multi-row INSERTs that are as large as the database takes. Gives the number of rows stored. */
async function insertRows(session: Session, table: string, columns: readonly Column[], batch: Batch): Promise<number> {
  const { dialect } = session;
  const mappings = columns.map((column) => mappingOf(dialect.types, column));
  const names = namesOf(columns);
  const start = `${dialect.insertInto(table, quoteAll(dialect, names))} VALUES `;
  let tuples: string[] = [];
  let parameters: Cell[] = [];
  let bytes = start.length;
  let stored = 0;
  const flush = async (): Promise<void> => {
    if (tuples.length > 0) stored += (await session.query(start + tuples.join(','), parameters)).affected;
    [tuples, parameters, bytes] = [[], [], start.length];
  };

  const respells = mappings.some((mapping) => mapping?.respell);
  for (const given of splitText(batch.text())) {
    const cells = respells
      ? given.map((cell, i) => cell && (mappings[i]?.respell?.(cell, columns[i].name) ?? cell))
      : given;
    // The most that the row can take: three bytes a character, and its templates.
    const size = cells.reduce(
      (sum, cell, i) => sum + 8 + (cell?.length ?? 0) * 3 + (mappings[i]?.write?.length ?? 0),
      0,
    );
    if (bytes + size > dialect.maxStatementBytes || parameters.length + cells.length > dialect.maxParameters)
      await flush();
    const values = cells.map((cell, i) => {
      if (cell === null) return mappings[i]?.null ?? 'NULL';
      return fillTemplate(mappings[i]?.write, dialect.placeholder?.(parameters.push(cell)) ?? dialect.literal(cell));
    });
    tuples.push(`(${values.join(',')})`);
    bytes += size;
  }
  await flush();
  return stored;
}

/** Stores a batch in the fastest way that the connection has. Gives the number of rows stored. */
export function storeBatch(
  session: Session,
  table: TableName,
  columns: readonly Column[],
  batch: Batch,
  needsInserts = false,
): Promise<number> {
  const name = session.table(table);
  return session.call((connection) => {
    const bulk = needsInserts || connection.canLoad?.(columns) === false ? undefined : connection;
    return (
      bulk?.load?.(name, columns, batch) ??
      bulk?.loadAll?.(name, columns, [batch]) ??
      insertRows(session, name, columns, batch)
    );
  });
}
