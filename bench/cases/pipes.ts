import { join } from 'node:path';
import { programPath } from '../../test/servers/index.js';
import { shellCommand } from '../../test/servers/shell.js';
import { loginArguments } from '../databases/mariadb.js';
import { withRowidKey } from '../databases/sqlite.js';
import type { Fixture } from '../fixture.js';
import { type Case, pairName } from './case.js';

/** The databases' own tools, piped together. */
export function pipeCases({ table, sources, targets, folder }: Fixture): Case[] {
  const pgDump = shellCommand([programPath('pg_dump'), '--table', table.name, sources.postgres.url]);
  const mariadbDump = shellCommand([
    programPath('mariadb-dump'),
    ...loginArguments(sources.mariadb.url),
    '--single-transaction',
    table.name,
  ]);
  const copyOut = sources.postgres.sql(`COPY ${table.name} TO STDOUT`);
  return [
    {
      group: pairName('postgres', 'postgres'),
      name: 'pg_dump | psql',
      target: 'postgres',
      inputs: [],
      script: `${pgDump} | ${targets.postgres.sql()}`,
    },
    {
      group: pairName('postgres', 'postgres'),
      name: 'pgcopydb',
      target: 'postgres',
      inputs: [],
      prepare: shellCommand(['rm', '-rf', join(folder, 'pgcopydb')]),
      script: shellCommand([
        ...[programPath('pgcopydb'), 'clone', '--dir', join(folder, 'pgcopydb'), '--split-tables-larger-than', '40MB'],
        ...['--source', sources.postgres.url, '--target', targets.postgres.url],
      ]),
    },
    {
      group: pairName('mariadb', 'mariadb'),
      name: 'mariadb-dump | mariadb',
      target: 'mariadb',
      inputs: ['mariadb'],
      script: `${mariadbDump} | ${targets.mariadb.sql()}`,
    },
    {
      group: pairName('postgres', 'sqlite'),
      name: 'psql | sqlite3 .import',
      target: 'sqlite',
      inputs: [],
      script: `${copyOut} | ${targets.sqlite.load(withRowidKey(table), ['/dev/stdin'])}`,
    },
  ];
}
