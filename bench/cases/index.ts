import type { Fixture } from '../fixture.js';
import { isMain } from '../tables/table.js';
import { type Case, pairName } from './case.js';
import { databaseCases } from './databases.js';
import { floorCases } from './floor.js';
import { parquetCases } from './parquet.js';
import { pgloaderCases } from './pgloader.js';
import { pipelineCases } from './pipelines.js';
import { pipeCases } from './pipes.js';
import { rowByRowCases } from './row-by-row.js';
import { type Build, modeCases, pairCases } from './rowferry.js';
import { scaleCases } from './scale.js';
import { streamCases } from './streams.js';

/** Every case, each of rowferry's with what it is compared to. The cases of a group are adjacent, and so run close in time. */
export function allCases(fixture: Fixture, builds: Build[]): Case[] {
  const floors = floorCases(fixture);
  const peers = [...pgloaderCases(fixture), ...pipeCases(fixture), ...rowByRowCases(fixture)];
  const byBuild = builds.map((build) => {
    const pairs = pairCases(fixture, build);
    const modes = modeCases(fixture, build);
    for (const pair of pairs) {
      pair.compareWith = [
        ...peers.filter(({ group }) => group === pair.group),
        ...floors.filter(({ target }) => target === pair.target),
      ];
    }
    for (const mode of modes)
      mode.compareWith = pairs.filter(({ group }) => group === pairName('postgres', mode.target));
    return [...pairs, ...modes];
  });

  const [current, ...others] = byBuild;
  const ours = current.flatMap((ourCase, i) => {
    const twins = others.map((cases) => cases[i]);
    ourCase.compareWith?.push(...twins);
    return [ourCase, ...twins];
  });
  const find = (group: string, name: string): Case =>
    [...ours, ...peers].find((each) => each.group === group && each.name === name) as Case;
  const { path } = builds[0];
  const mariadbToPostgres = {
    ours: find('mariadb-postgres', builds[0].name),
    pgloader: find('mariadb-postgres', 'pgloader'),
  };
  const copies = [...floors, ...ours, ...peers];
  // The other tables hold what SQLite's client cannot load, and pgloader changes their types.
  const forAnyTable = ({ group, name }: Case): boolean =>
    group !== 'modes' && !group.startsWith('sqlite-') && !/^sqlite |sqlite3|row-by-row|pgloader/.test(name);
  const cases = isMain(fixture.table)
    ? [
        ...copies,
        ...pipelineCases(fixture, path, mariadbToPostgres.pgloader),
        ...parquetCases(fixture, path),
        ...databaseCases(fixture, builds[0], mariadbToPostgres.ours),
        ...scaleCases(fixture, path),
        ...streamCases(fixture),
      ]
    : copies.filter(forAnyTable);
  const groups = new Set(cases.map(({ group }) => group));
  return [...groups].flatMap((name) => cases.filter(({ group }) => group === name));
}
