import { connector as mysql } from '@rowferry/connector-mysql';
import { connector as postgres } from '@rowferry/connector-postgres';
import { connector as sqlite } from '@rowferry/connector-sqlite';
import { testConnector } from '@rowferry/testkit';
import { otherConnections } from '../support/activity.js';
import { createDatabase, kinds } from '../support/databases.js';

for (const kind of kinds) {
  const databases = new Map();
  testConnector({ postgres, mysql, sqlite }[kind], {
    async address() {
      const db = await createDatabase(kind);
      databases.set(db.url, db);
      return db.url;
    },
    readBack(url, columns, table) {
      const { rows, quote } = databases.get(url);
      return rows(`SELECT ${columns.map(quote)} FROM ${quote(table)}`);
    },
    countConnections: kind === 'sqlite' ? undefined : (url) => otherConnections(databases.get(url)),
  });
}
