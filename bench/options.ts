import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { Build } from './cases/rowferry.js';
import { type PeerName, peerNames } from './peers/index.js';
import { tables } from './tables/index.js';

export interface Options {
  table: keyof typeof tables;
  rows?: number;
  chart?: string;
  runs: number;
  only?: RegExp;
  json?: string;
  peers: PeerName[];
  limit?: number;
  merge?: string[];
  /** This checkout's first. */
  builds: Build[];
}

export function parseOptions(): Options {
  const { cli = [], ...options } = new Command('npm run bench --')
    .description('Times rowferry and its peers on throwaway servers, and checks every result.')
    .addOption(new Option('--table <name>', 'the table to copy').choices(Object.keys(tables)).default('lineitem'))
    .option('--rows <n>', 'rows in the table (default: 1,000,000 of lineitem)', count)
    .option('--chart <file>', 'also draw the times as SVG', fromCaller)
    .option('--runs <n>', 'runs of each case', count, 3)
    .option(
      '--only <pattern>',
      "a regular expression for GROUP/NAME, such as 'mariadb-postgres|floor/postgres'",
      pattern,
    )
    .option('--peers <names>', `also install and time these, or all: ${peerNames}`, peerList, [])
    .option('--limit <seconds>', 'stop a run of one of those peers that takes longer', count)
    .option('--merge <files...>', 'run nothing, and report on the JSON of earlier runs', addFile)
    .option('--json <file>', 'also write the report, with every sample, as JSON', fromCaller)
    .option('--cli <path>', 'also time this build of the command (repeatable)', addBuild)
    .parse()
    .opts<Omit<Options, 'builds'> & { cli?: Build[] }>();
  const current = { name: 'rowferry', path: fileURLToPath(new URL('../dist/cli.js', import.meta.url)) };
  return { ...options, builds: [current, ...cli] };
}

function count(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a positive whole number.');
  return Number(text);
}

function pattern(text: string): RegExp {
  try {
    return new RegExp(text);
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message);
  }
}

/** npm runs scripts in the repository's root, wherever it was called. */
function fromCaller(path: string): string {
  return resolve(process.env.INIT_CWD ?? '.', path);
}

function peerList(text: string): PeerName[] {
  const names = text === 'all' ? peerNames : (text.split(',') as PeerName[]);
  if (!names.every((name) => peerNames.includes(name)))
    throw new InvalidArgumentError(`It must be all, or some of ${peerNames}.`);
  return [...new Set(names)];
}

function existingFile(text: string): string {
  const path = fromCaller(text);
  if (!existsSync(path)) throw new InvalidArgumentError('There is no such file.');
  return path;
}

function addFile(text: string, earlier: string[] = []): string[] {
  return [...earlier, existingFile(text)];
}

function addBuild(text: string, earlier: Build[] = []): Build[] {
  return [...earlier, { name: `rowferry (${text})`, path: existingFile(text) }];
}
