import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import Sqlite from 'better-sqlite3';
import { expect } from 'vitest';
import { scratch } from '../../support/folder.js';
import { smallDisk } from '../../support/small-disk.js';
import type { Plan } from './plans.js';
import { expectedRows } from './server-fault.js';
import { contents, resetTarget, SIZES, type World } from './world.js';

const FILES = ['t.csv', 't.csv.gz', 't.jsonl', 't.jsonl.gz', 't.parquet', 't.db', 'rejects.jsonl'];
const ROWS = expectedRows('create', SIZES[0], 1);

/** Reads a file with another program than rowferry. */
async function rowsIn(path: string, name: string): Promise<string[]> {
  const own = scratch()(name);
  copyFileSync(path, own);
  if (name.endsWith('.db')) {
    const db = new Sqlite(own);
    const rows = db.prepare('SELECT id, v, s FROM t').raw().all();
    db.close();
    return rows.map(String).sort();
  }
  const db = await (await DuckDBInstance.create(':memory:')).connect();
  const result = await db.runAndReadAll(`SELECT id, v, s FROM '${own}'`).finally(() => db.closeSync());
  return result.getRows().map(String).sort();
}

/** Runs the command onto a disk with too little room, and again once there is enough. */
export async function injectFullDisk(world: World, plan: Plan): Promise<[label: string, outcome: string]> {
  const [source, target] = [world.sources[plan.source], world.targets[plan.target]];
  const name = FILES[plan.variant % FILES.length];
  const [rejects, database] = [name === 'rejects.jsonl', name.endsWith('.db')];
  const disk = await smallDisk(1 << 20);
  const old = rejects ? '{"table":"t","column":null,"reason":"old","row":{}}\n' : 'old';
  if (!database) writeFileSync(disk.outside(name), old);
  const split = ['--partition-by', 'id', '--partitions', String(plan.partitions)];
  // No hash is a date, so every row is rejected.
  const writing = rejects
    ? [target.url, '--table', 'k', '--mode', 'append', '--cast', 's=date', '--rejects', disk.path(name)]
    : [disk.path(name), '--table', 't', '--mode', 'replace'];
  const command = ['copy', source.url, ...writing, ...split];
  if (rejects) await resetTarget(target, 'append');

  // The rows take 19 kB even when they are packed.
  disk.fill((plan.position % 5) * 4096);
  const { status, stderr } = await disk.run(command);
  expect([status, stderr]).toEqual([1, expect.stringContaining(disk.path(name))]);
  expect(stderr).toMatch(/no space|disk is full/i);
  expect(disk.list()).toEqual(database ? [] : [name]);
  if (!database) expect(readFileSync(disk.outside(name), 'utf8')).toBe(old);

  disk.makeRoom();
  const again = await disk.run(stderr.includes('--resume') ? [...command, '--resume'] : command);
  expect([again.status, disk.list()], again.stderr).toEqual([0, [name]]);
  if (rejects) {
    const lines = readFileSync(disk.outside(name), 'utf8').trimEnd().split('\n');
    expect(lines.map((line) => Object.values(JSON.parse(line).row).join()).sort()).toEqual(ROWS);
    expect(await contents(target, 'k')).toEqual(expectedRows('append', 0, 0));
  } else expect(await rowsIn(disk.outside(name), name)).toEqual(ROWS);
  return [`full disk: ${rejects ? 'rejects' : name.slice(2)}`, 'failed cleanly, and was run again'];
}
