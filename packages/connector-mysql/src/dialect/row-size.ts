import type { NewTable } from '@rowferry/core/connector';

type NewColumn = NewTable['columns'][number];

/** InnoDB's limits on a key, on a row, and on the part of a row that must stay in its page, each less a margin. */
const KEY_BYTES = 3072;
const ROW_BYTES = 65_000;
const PAGE_BYTES = 7_900;

/** The most that a string type takes. Infinity for one that is stored apart, and undefined for other types. */
function stringBytes(sql: string): number | undefined {
  const sized = /^(?:var)?(char|binary)\((\d+)\)/.exec(sql);
  if (sized) return Number(sized[2]) * (sized[1] === 'char' ? 4 : 1);
  return /^(?:\w*text|\w*blob|json)\b/.test(sql) ? Infinity : undefined;
}

const isBinary = (sql: string): boolean => /^\w*(?:binary|blob)/.test(sql);
const otherBytes = (sql: string): number => (sql.startsWith('decimal') ? 30 : 8);

/** Gives strings that are too long for a key an equal share of the room. A longer value is then refused. */
export function fitKey<T extends { sql: string }>(parts: readonly T[]): T[] {
  const sizes = parts.map(({ sql }) => stringBytes(sql) ?? otherBytes(sql));
  if (sizes.reduce((sum, size) => sum + size, 0) <= KEY_BYTES) return [...parts];
  const isLong = (size: number): boolean => size > KEY_BYTES / parts.length;
  const room =
    sizes.reduce((left, size) => (isLong(size) ? left : left - size), KEY_BYTES) / sizes.filter(isLong).length;
  return parts.map((part, i) => {
    if (!isLong(sizes[i])) return part;
    return { ...part, sql: isBinary(part.sql) ? `varbinary(${Math.floor(room)})` : `varchar(${Math.floor(room / 4)})` };
  });
}

/** Makes a table fit InnoDB, by moving its widest strings out of the row. The columns in `fixed` are known to fit. */
export function fitRow({ columns, key }: NewTable, fixed: (column: NewColumn) => boolean): NewTable {
  if (columns.every(fixed)) return { columns, key };
  const keyParts = fitKey(columns.filter(({ column }) => key.includes(column.name)));
  const fitted = columns.map((entry) => keyParts.find((part) => part.column === entry.column) ?? entry);

  const inRow = ({ sql }: NewColumn): number => {
    const bytes = stringBytes(sql) ?? otherBytes(sql);
    return bytes === Infinity ? 12 : bytes + 2;
  };
  // A string that may pass 255 bytes leaves only a pointer in the page.
  const inPage = (entry: NewColumn): number =>
    (stringBytes(entry.sql) ?? 0) > 255 && !entry.sql.startsWith('binary') ? 22 : inRow(entry);
  for (const [size, limit] of [
    [inRow, ROW_BYTES],
    [inPage, PAGE_BYTES],
  ] as const) {
    const movable = fitted.filter(
      (entry) => !fixed(entry) && !key.includes(entry.column.name) && stringBytes(entry.sql) !== undefined,
    );
    for (const entry of movable.sort((a, b) => size(b) - size(a))) {
      if (fitted.reduce((sum, other) => sum + size(other), 0) <= limit || size(entry) <= 22) break;
      fitted[fitted.indexOf(entry)] = { ...entry, sql: isBinary(entry.sql) ? 'blob' : 'text' };
    }
  }
  return { columns: fitted, key };
}
