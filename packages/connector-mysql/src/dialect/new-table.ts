import type { Column, NewTable } from '@rowferry/core/connector';
import { fitRow } from './row-size.js';
import type { Server } from './server.js';
import { GEOMETRIES } from './types.js';

/** The types that MySQL and MariaDB have in common and that no logical type describes. */
const SHARED_TYPES = new Set(['enum', 'set', 'year', 'timestamp', ...GEOMETRIES]);
const COLLATION = / CHARACTER SET \w+ COLLATE (\w+)$/;

/** Keeps apart keys that differ in case or accents and, if the server can, in trailing spaces. */
export function binaryCollation({ flavour, noPadBinaryCollation }: Server): string {
  if (!noPadBinaryCollation) return 'utf8mb4_bin';
  return flavour === 'mariadb' ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin';
}

/** Whether a collation of the server's own flavour came in a later version. */
export function lacksCollation(server: Server, name: string): boolean {
  if (name === 'utf8mb4_0900_bin' && server.flavour === 'mysql') return !server.noPadBinaryCollation;
  if (name.includes('_0900_')) return !server.unicode9Collations;
  return name.includes('_uca1400_') && !server.unicode14Collations;
}

/** A column that is left without a collation gets the table's, which is binary. */
function typeFor(server: Server, { native }: Column, chosen: string): string {
  const sibling = native?.dialect === (server.flavour === 'mysql' ? 'mariadb' : 'mysql');
  const shared = sibling && SHARED_TYPES.has(native.name);
  const type = shared ? native.sql : chosen;
  const collation = COLLATION.exec(type)?.[1] ?? '';
  const known = shared || lacksCollation(server, collation) ? type.replace(COLLATION, '') : type;
  // Only MySQL 8 knows the short name.
  return known.replace(/^geomcollection\b/, 'geometrycollection');
}

/** Fits a new table's types to this server. */
export function adjustTable(server: Server, { columns, key }: NewTable): NewTable {
  const typed = columns.map(({ column, sql }) => {
    const type = typeFor(server, column, sql);
    return { column, sql: column.autoIncrement && /^\w*int\b/.test(type) ? `${type} AUTO_INCREMENT` : type };
  });
  return fitRow(
    { columns: typed, key },
    ({ column }) =>
      column.native?.dialect === server.flavour && (column.type.length !== undefined || !key.includes(column.name)),
  );
}
