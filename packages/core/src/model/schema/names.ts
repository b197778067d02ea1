import { RowferryError } from '../error.js';
import type { Schema } from './types.js';

/** Finds by exact name first, then ignoring case, provided that this leaves one candidate. */
export function findByName<T extends { readonly name: string }>(items: readonly T[], name: string): T | undefined {
  const exact = items.find((item) => item.name === name);
  if (exact) return exact;
  const folded = items.filter((item) => item.name.toLowerCase() === name.toLowerCase());
  return folded.length === 1 ? folded[0] : undefined;
}

export function requireColumn<T extends { readonly name: string }>(
  columns: readonly T[],
  name: string,
  owner: string,
): T {
  const column = findByName(columns, name);
  if (column) return column;
  throw new RowferryError('not_found', `${owner} has no column "${name}". It has: ${listNames(columns)}.`);
}

export function listNames(items: readonly { readonly name: string }[]): string {
  const names = items.slice(0, 20).map((item) => item.name);
  return names.join(', ') + (items.length > names.length ? ', …' : '');
}

export function refuseRepeatedNames(columns: readonly { readonly name: string }[], owner: string): void {
  const seen = new Set<string>();
  for (const { name } of columns) {
    if (seen.has(name)) {
      throw new RowferryError('schema', `${owner} has two columns named "${name}". Give each a name of its own.`);
    }
    seen.add(name);
  }
}

/** The named columns, in the order given. The key survives only if all of it is among them. */
export function project(schema: Schema, names: readonly string[], owner: string): Schema {
  const columns = names.map((name) => requireColumn(schema.columns, name, owner));
  refuseRepeatedNames(columns, owner);
  const keepsKey = schema.key?.every((name) => columns.some((column) => column.name === name));
  return { columns, key: keepsKey ? schema.key : undefined };
}

/** Whether a name stands in some SQL as a word of its own, outside its strings. It may err towards yes. */
export function mentions(sql: string, name: string): boolean {
  // With a backslash, where a string ends depends on the database.
  const code = sql.includes('\\') ? sql : sql.replace(/("[^"]*"|`[^`]*`)|'[^']*'/g, (_, quoted = ' ') => quoted);
  // A quote inside a quoted name is doubled.
  const pattern = name.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&').replace(/["`]/g, '$&+');
  return new RegExp(`(?<![\\p{L}\\p{N}_])${pattern}(?![\\p{L}\\p{N}_])`, 'iu').test(code);
}

export const namesOf = <N>(items: readonly { readonly name: N }[]): N[] => items.map(({ name }) => name);
