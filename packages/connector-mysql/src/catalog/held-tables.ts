import type { Connection } from '@rowferry/core/connector';
import type { Catalog } from './catalog.js';

const QUERIES_PER_STATEMENT = 50;

/** Nothing tells a table from one that took its name. The locks have to come first. */
export function tableHolding(catalog: Catalog): Pick<Connection, 'holdTables' | 'beginHolding' | 'tableVersion'> {
  const { ask } = catalog;
  const holdTables = async (queries: readonly string[]): Promise<void> => {
    // SET locks all that it names, and evaluates only the branch that it takes. The optimizer of a SELECT or DO would read
    // rows, which starts the snapshot, or even run a whole aggregate.
    const tests = queries.map((sql) => `EXISTS (${sql})`);
    while (tests.length > 0)
      await ask(`SET @rowferry = IF(0, ${tests.splice(0, QUERIES_PER_STATEMENT).join(' OR ')}, 0)`);
  };
  return {
    holdTables,
    async beginHolding(queries) {
      catalog.begin('read');
      // The first read takes the snapshot.
      await ask('START TRANSACTION READ ONLY');
      await holdTables(queries);
    },
    async tableVersion(table) {
      const name = catalog.nameOf(table);
      const definition = await catalog.definition(name);
      if (!definition) return undefined;
      // A data dictionary shows the columns as of the snapshot, which may be older than the definition.
      const described = catalog.server.dataDictionary ? await catalog.columns(name, definition) : undefined;
      return JSON.stringify([definition.columns, definition.options.get('ENGINE'), described?.columns]);
    },
  };
}
