import type { Ask } from '../connection/session.js';
import { about, qualified, type StoredName } from './stored-name.js';

/** Gives a test for the tables that may lie under a view. Where its definition is hidden, any may. */
export async function mayLieUnder(ask: Ask, view: StoredName): Promise<(table: StoredName) => boolean> {
  const [[sql] = []] = await ask(`SELECT VIEW_DEFINITION FROM information_schema.VIEWS WHERE ${about(view)}`);
  return (table) => !sql || sql.includes(qualified(table));
}
