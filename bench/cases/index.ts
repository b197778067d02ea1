import type { Fixture } from '../fixture.js';
import { type Case, pairName } from './case.js';
import { floorCases } from './floor.js';
import { pgloaderCases } from './pgloader.js';
import { pipeCases } from './pipes.js';
import { rowByRowCases } from './row-by-row.js';
import { type Build, modeCases, pairCases } from './rowferry.js';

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
  const cases = [...floors, ...ours, ...peers];
  const groups = new Set(cases.map(({ group }) => group));
  return [...groups].flatMap((name) => cases.filter(({ group }) => group === name));
}
