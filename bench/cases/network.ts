import { programPath } from '../../test/servers/index.js';
import { shellCommand } from '../../test/servers/shell.js';
import { type Database, type ServerKind, serverKinds } from '../databases/database.js';
import { loginArguments } from '../databases/mariadb.js';
import { ROUND_TRIP_MS } from '../distance.js';
import { databasesNamed, type Fixture } from '../fixture.js';
import { outputOf } from '../script.js';
import { createTable } from '../tables/table.js';
import { type Case, node, pairName } from './case.js';
import type { Build } from './rowferry.js';

const [TABLES, ROWS_PER_TABLE] = [30, 100];

/** Copies one of the small tables of a database, or all, with both servers some way off. */
function distantCases(fixture: Fixture, builds: Build[], kind: ServerKind, whole: boolean): Case[] {
  const { table, servers, distant, folder, sources, targets } = fixture;
  const small = databasesNamed('small', servers, folder)[kind];
  const [from, to] = ['small', 'target'].map((name) => databasesNamed(name, distant, folder)[kind]);
  const all = Array.from({ length: TABLES }, (_, i) => ({ ...table, name: `t${i}` }));
  const copied = whole ? all : [all[0]];
  const only = whole ? [] : [all[0].name];

  const inserts = all.map(({ name }, i) => {
    const rows = `SELECT * FROM ${table.name} ORDER BY ${table.key} LIMIT ${ROWS_PER_TABLE} OFFSET ${i * ROWS_PER_TABLE}`;
    return `${sources.postgres.sql(`COPY (${rows}) TO STDOUT`)} | ${small.sql(small.loadStatement({ ...table, name }))}`;
  });
  const made = shellCommand([`${folder}/small-${kind}`]);
  const fill = [small.reset(), small.sql(...all.map((each) => createTable(each))), ...inserts, `touch ${made}`];
  const contents = (database: Database): Promise<string> =>
    outputOf(copied.flatMap((each) => [database.printPrimaryKey(each), database.print(each, 'true')]).join('\n'));
  let expected: string | undefined;
  const shared: Omit<Case, 'name' | 'script'> = {
    group: `${pairName(kind, kind)} ${whole ? `${TABLES} tables` : '1 table'} at ${ROUND_TRIP_MS} ms`,
    target: kind,
    inputs: [],
    prepare: `test -e ${made} || {\n${fill.join('\n')}\n}`,
    async check() {
      expected ??= await contents(small);
      if ((await contents(targets[kind])) !== expected) throw new Error('wrong result: rows or keys differ');
    },
  };

  const tableFlags = only.flatMap((name) => ['--table', name]);
  const dump =
    kind === 'postgres'
      ? [programPath('pg_dump'), ...tableFlags, from.url]
      : [programPath('mariadb-dump'), ...loginArguments(from.url), '--single-transaction', ...only];
  const pipe: Case = {
    ...shared,
    name: kind === 'postgres' ? 'pg_dump | psql' : 'mariadb-dump | mariadb',
    script: `${shellCommand(dump)} | ${to.sql()}`,
  };
  const [ours, ...twins] = builds.map(({ name, path }) => ({
    ...shared,
    name,
    script: node(path, 'copy', from.url, to.url, ...tableFlags),
  }));
  return [{ ...ours, compareWith: [pipe, ...twins] }, ...twins, pipe];
}

/** Small tables over a network, where round trips set the time. */
export function networkCases(fixture: Fixture, builds: Build[]): Case[] {
  return serverKinds.flatMap((kind) => [true, false].flatMap((whole) => distantCases(fixture, builds, kind, whole)));
}
