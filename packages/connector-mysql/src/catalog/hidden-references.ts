import type { HiddenReferences, TableInfo } from '@rowferry/core/connector';
import { optional } from '../connection/session.js';
import { literal } from '../dialect/dialect.js';
import type { Catalog } from './catalog.js';
import { about, type StoredName } from './stored-name.js';
import { mayLieUnder } from './views.js';

/**
 * The keys that refer to a table by InnoDB's own dictionary, which hides none, as rows of key and column. Undefined if
 * it cannot be read, which takes the PROCESS privilege.
 */
async function keysInDictionary(catalog: Catalog, { schema, name }: StoredName): Promise<string[][] | undefined> {
  const { dataDictionary } = catalog.server;
  // Before MySQL 8 it has names as they are encoded for files.
  if (!dataDictionary && /\W/.test(schema + name)) return undefined;
  const view = `information_schema.INNODB_${dataDictionary ? '' : 'SYS_'}FOREIGN`;
  const path = `${schema}/${name}`;
  const rows = await catalog
    .ask(
      `SELECT ID, REF_COL_NAME, REF_NAME FROM ${view} JOIN ${view}_COLS USING (ID) WHERE REF_NAME = ${literal(path)}`,
    )
    .catch(optional);
  return (rows as string[][] | undefined)?.filter((row) => catalog.sameName(row[2], path));
}

/** Core watches the keys in a view's own database. This says whether one in another may refer to a table under it. */
async function referredToFromOutside({ ask }: Catalog, view: StoredName): Promise<boolean> {
  const isUnder = await mayLieUnder(ask, view);
  const parents = await ask(
    `SELECT REFERENCED_TABLE_SCHEMA, REFERENCED_TABLE_NAME FROM information_schema.KEY_COLUMN_USAGE
     WHERE TABLE_SCHEMA <> ${literal(view.schema)} AND REFERENCED_TABLE_NAME IS NOT NULL`,
  );
  return (parents as string[][]).some(([schema, name]) => schema === view.schema || isUnder({ schema, name }));
}

/** information_schema shows a foreign key only to a user who has a right on the table that it belongs to. */
export async function hiddenReferences(catalog: Catalog, table: TableInfo): Promise<HiddenReferences | undefined> {
  if (table.withoutTransactions) return undefined;
  const name = catalog.nameOf(table.name);
  const grants = await catalog.grants();
  if (table.view) {
    if (grants.has('SELECT') && !(await referredToFromOutside(catalog, name))) return undefined;
    const columns = table.columns.map((column) => column.name);
    return { certain: false, columns, advice: 'Write to the table under the view to have that checked.' };
  }
  if (grants.has('SELECT')) return undefined;

  const keys = await keysInDictionary(catalog, name);
  if (keys) {
    const count = new Set(keys.map(([id]) => id)).size;
    if (count === 0 || count <= (await catalog.referencesTo(name)).length) return undefined;
    return { certain: true, columns: keys.map((row) => row[1]), advice: 'Grant it SELECT on the tables that do.' };
  }
  const indexed = (await catalog.ask(
    `SELECT COLUMN_NAME, NON_UNIQUE FROM information_schema.STATISTICS WHERE ${about(name)} AND COLUMN_NAME IS NOT NULL`,
  )) as string[][];
  if (indexed.length === 0) return undefined;
  const advice = 'Grant it PROCESS, or SELECT on *.*, to have that checked.';
  // Nearly every upsert changes some indexed column. A key from another database to one that is not unique is too rare for that.
  const likely = indexed.filter(([, plain]) => plain === '0' || !grants.has('SELECT', name.schema));
  return { certain: false, columns: likely.map(([column]) => column), advice };
}
