import { auto, copy } from '@rowferry/core';
import { expect, onTestFinished, test } from 'vitest';
import { hasMysql, startMysql } from '../servers/index.js';
import { connect } from '../support/connect.js';
import { createDatabase } from '../support/databases.js';
import { mysqlEngine } from '../support/engines/mysql.js';
import { isMysql } from '../support/mysql-server.js';
import { show } from '../support/writing.js';

test.runIf(isMysql && hasMysql('mysql-8'))('an idle MySQL replica is read on one snapshot, in parallel', async () => {
  const server = await startMysql('mysql-8', { settings: { server_id: 2 } });
  onTestFinished(() => server.stop());
  const engine = await mysqlEngine(server.url);
  const location = await engine.create('shop');
  const replica = await engine.connect(location);
  // Only the applier is started, so nothing connects to the source that is named.
  await replica.exec(`CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE b LIKE a; INSERT INTO a VALUES (1), (2), (3), (4);
    CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${new URL(server.url).port}; START SLAVE SQL_THREAD`);
  const idle = "SELECT COMMAND FROM information_schema.PROCESSLIST WHERE USER = 'system user' AND TIME >= 3";
  await expect.poll(() => show(replica, idle), { timeout: 60_000 }).toBe('Query');

  const target = await createDatabase('sqlite');
  const source = connect({ kind: 'mysql', ...location });
  const { warnings } = await copy(source, connect(target), { partitioner: auto({ partitions: 2 }), connections: 3 });
  expect([warnings, await show(target, 'SELECT id FROM a ORDER BY id')]).toEqual([[], '1 2 3 4']);
});
