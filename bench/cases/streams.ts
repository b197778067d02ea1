import type { Fixture } from '../fixture.js';
import { outputOf } from '../script.js';
import { type Case, node, programAt, requireEqual } from './case.js';

export function streamCases({ targets }: Fixture): Case[] {
  const timed = (name: string, expected: string, program: string, ...args: string[]): Case => ({
    group: 'streams',
    name,
    target: 'postgres',
    selfTimed: true,
    script: node(programAt(program), ...args),
    check: async (output) => requireEqual(output.split('\n')[0], expected),
  });
  const loop = timed('word count, a loop over a Map', '10000 10000000', 'word-count.js', 'loop');
  const short = timed('1,000 slides of a window of 10', '10000', 'window.js', '10');
  const latest = (table: string): string =>
    `SELECT count(*), count(*) FILTER (WHERE age(xmin) = (SELECT min(age(xmin)) FROM ${table})) FROM ${table}`;
  return [
    { ...timed('word count, updateStateByKey', '10000 10000000', 'word-count.js', 'stream'), compareWith: [loop] },
    loop,
    short,
    { ...timed('1,000 slides of a window of 1,000', '1000000', 'window.js', '1000'), compareWith: [short] },
    {
      ...timed('a batch that changes 100 of 1M keys', '', 'large-state.js', targets.postgres.url),
      // By the server's own record of which transaction wrote each row. The checkpoint also has the entries job and owner.
      check: async () =>
        requireEqual(
          await outputOf(targets.postgres.sql(latest('counts'), latest('_rowferry_state'))),
          '1000000\t100\n1000002\t102',
        ),
    },
  ];
}
