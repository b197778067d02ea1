import type { Fixture } from '../fixture.js';
import type { Competition } from '../peers/index.js';
import { isMain } from '../tables/table.js';
import { byGroup, type Case, caseId, pairName } from './case.js';
import { clientCases } from './clients.js';
import { databaseCases } from './databases.js';
import { floorCases, keyedFloorCases } from './floor.js';
import { allJobs, type Job } from './jobs.js';
import { networkCases } from './network.js';
import { pgloaderCases } from './pgloader.js';
import { pipelineCases } from './pipelines.js';
import { pipeCases } from './pipes.js';
import { rowByRowCases } from './row-by-row.js';
import { type Build, rowferryCase } from './rowferry.js';
import { scaleCases } from './scale.js';
import { streamCases } from './streams.js';

/** Every case, each of rowferry's with what it is compared to. The cases of a group are adjacent, and so run close in time. */
export function allCases(fixture: Fixture, builds: Build[], competition: Competition): Case[] {
  const main = isMain(fixture.table);
  const [floors, keyedFloors] = [floorCases(fixture), keyedFloorCases(fixture)];
  // The other tables hold what SQLite's client cannot load, and pgloader changes their types.
  const tools = main
    ? [...pgloaderCases(fixture), ...pipeCases(fixture), ...rowByRowCases(fixture)]
    : pipeCases(fixture).filter(({ target }) => target !== 'sqlite');

  const cases = [...floors, ...keyedFloors];
  const find = (id: string): Case => cases.find((each) => caseId(each) === id) as Case;
  const yardsticks = ({ from, to, mode }: Job): Case[] =>
    mode === 'upsert'
      ? [find(`${pairName(from, to)}/rowferry`)]
      : (mode === 'create' ? floors : keyedFloors).filter(({ target }) => target === to);
  for (const job of allJobs(fixture)) {
    const [ours, ...twins] = builds.map((build) => rowferryCase(fixture, build, job));
    const peers = [
      ...tools.filter(({ group }) => group === ours.group),
      ...clientCases(fixture, job),
      ...(main ? competition.casesOf(job, fixture) : []),
    ];
    cases.push({ ...ours, compareWith: [...peers, ...yardsticks(job), ...twins] }, ...twins, ...peers);
  }
  if (main) {
    cases.push(
      ...networkCases(fixture, builds),
      ...pipelineCases(fixture, find('mariadb-postgres/pgloader'), competition),
      ...databaseCases(fixture, builds[0], find('mariadb-postgres/rowferry')),
      ...scaleCases(fixture, builds[0].path),
      ...streamCases(fixture),
    );
  }
  return byGroup(cases);
}
