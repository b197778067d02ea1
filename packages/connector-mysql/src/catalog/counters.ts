import { setTimeout as sleep } from 'node:timers/promises';
import type { Cell, Counter, TableName } from '@rowferry/core/connector';
import { LockWaits } from '../connection/lock-waits.js';
import { type Ask, optional } from '../connection/session.js';
import { diagnose } from '../dialect/diagnose.js';
import { quote } from '../dialect/dialect.js';
import type { Server } from '../dialect/server.js';
import type { Catalog } from './catalog.js';
import { about, qualified, type StoredName } from './stored-name.js';
import { triggersOn } from './triggers.js';

/** The definition has the position as it is now, where information_schema may have it from a cache. */
async function autoIncrement(
  catalog: Catalog,
  table: StoredName,
): Promise<{ column: string; next: string; innodb: boolean } | undefined> {
  const definition = await catalog.definition(table);
  const column = definition?.columns.find((each) => each.autoIncrement)?.name;
  if (!definition || column === undefined) return undefined;
  const { options } = definition;
  return { column, next: options.get('AUTO_INCREMENT') ?? '1', innodb: options.get('ENGINE') === 'InnoDB' };
}

export async function describeCounters(catalog: Catalog, table: TableName): Promise<Map<string, Counter>> {
  const counter = await autoIncrement(catalog, catalog.nameOf(table));
  return new Map(counter && [[counter.column, { next: counter.next }]]);
}

/**
 * ALTER TABLE would commit the transaction, and takes a right of its own. A counter is no part of a transaction, so it
 * also moves past a row that is taken back. That is not tried where a known trigger could do what cannot be taken back.
 */
async function useUp(catalog: Catalog, table: StoredName, column: string, id: bigint): Promise<void> {
  const { ask } = catalog;
  const triggers = await triggersOn(catalog, table);
  if (triggers !== 'hidden' && triggers.some(({ events }) => events.includes('INSERT'))) return;
  const [[checks]] = await ask('SELECT @@foreign_key_checks');
  await ask('SAVEPOINT rowferry_counter');
  await ask('SET foreign_key_checks = 0');
  await ask(`INSERT IGNORE INTO ${qualified(table)} (${quote(column)}) VALUES (${id})`).catch(optional);
  await ask('ROLLBACK TO SAVEPOINT rowferry_counter');
  await ask(`SET foreign_key_checks = ${Number(checks)}`);
}

async function advanceAutoIncrement(
  catalog: Catalog,
  table: StoredName,
  next: ReadonlyMap<string, string>,
): Promise<string[]> {
  const counter = await autoIncrement(catalog, table);
  const wanted = counter && next.get(counter.column);
  if (!counter || wanted === undefined || BigInt(counter.next) >= BigInt(wanted)) return [];
  if (counter.innodb) await useUp(catalog, table, counter.column, BigInt(wanted) - 1n);
  if (BigInt((await autoIncrement(catalog, table))?.next ?? 0) >= BigInt(wanted)) return [];
  const problem = `The counter of ${table.name}.${counter.column} is behind the source's, so it may give ids that have been used`;
  return [`${problem}. Run: ALTER TABLE ${qualified(table)} AUTO_INCREMENT = ${wanted}`];
}

async function advanceSequences(
  { ask }: Catalog,
  table: StoredName,
  columns: readonly string[],
  next: ReadonlyMap<string, string>,
): Promise<string[]> {
  const defaults = await ask(
    `SELECT COLUMN_NAME, COLUMN_DEFAULT FROM information_schema.COLUMNS WHERE ${about(table)} AND COLUMN_DEFAULT LIKE 'nextval(%)'`,
  );
  const warnings: string[] = [];
  for (const [column, expression] of defaults as string[][]) {
    if (!columns.includes(column)) continue;
    const sequence = expression.slice('nextval('.length, -1);
    const [[greatest] = []] = await ask(`SELECT MAX(${quote(column)}) FROM ${qualified(table)}`);
    // The third argument says whether that id has been used. The sequence ignores one that it has passed.
    for (const [id, used] of [
      [greatest, 1],
      [next.get(column), 0],
    ] as const) {
      if (!id || !/^\d+$/.test(id) || (await ask(`SELECT SETVAL(${sequence}, ${id}, ${used})`).catch(optional)))
        continue;
      warnings.push(`The sequence ${sequence} could not be moved past the ids of ${table.name}.${column}.`);
    }
  }
  return warnings;
}

/** AUTO_INCREMENT follows the rows by itself, but not the ids of deleted ones. A MariaDB sequence follows nothing. */
export async function advanceCounters(
  catalog: Catalog,
  given: TableName,
  columns: readonly string[],
  next: ReadonlyMap<string, string> = new Map(),
): Promise<string[]> {
  const table = catalog.nameOf(given);
  return [
    ...(next.size > 0 ? await advanceAutoIncrement(catalog, table, next) : []),
    ...(catalog.server.flavour === 'mariadb' ? await advanceSequences(catalog, table, columns, next) : []),
  ];
}

/** A counter that is less far ahead is not worth a warning. */
const FAR_AHEAD = 1000n;
const REWIND_MS = 2000;

/** The position of the counter, and the time of the last commit to the table. */
async function counterState({ ask }: Catalog, table: StoredName): Promise<Cell[]> {
  return (
    (await ask(`SELECT AUTO_INCREMENT, UPDATE_TIME FROM information_schema.TABLES WHERE ${about(table)}`))[0] ?? []
  );
}

export async function markCounters(catalog: Catalog, table: TableName): Promise<string | undefined> {
  const state = await counterState(catalog, catalog.nameOf(table));
  return state[0] ? JSON.stringify(state) : undefined;
}

/**
 * The server never sets the counter below the greatest id. But another's row may have had an id and been deleted since the
 * mark, so the counter of a table that anyone has committed to is left as it is.
 */
export async function rewindCounters(catalog: Catalog, given: TableName, mark: string): Promise<string | undefined> {
  const { ask, server } = catalog;
  const table = catalog.nameOf(given);
  const [before, written] = JSON.parse(mark) as [string, Cell];
  const alter = `ALTER TABLE ${qualified(table)} AUTO_INCREMENT = ${before}`;
  const deadline = performance.now() + REWIND_MS;
  for (;;) {
    const [now, lastWritten] = await counterState(catalog, table);
    if (!now || BigInt(now) <= BigInt(before)) return undefined;
    const outcome =
      lastWritten === written && performance.now() < deadline ? await tryAlter(ask, server, alter) : 'refused';
    if (outcome === 'done') return undefined;
    if (outcome === 'refused') {
      if (BigInt(now) - BigInt(before) < FAR_AHEAD) return undefined;
      return `The failed write has moved the counter of ${table.name} from ${before} to ${now}. If no id in between has been used, run: ${alter}`;
    }
    await sleep(20);
  }
}

/** The table's users would queue behind an ALTER TABLE that waits. */
async function tryAlter(ask: Ask, server: Server, alter: string): Promise<'done' | 'blocked' | 'refused'> {
  const waits = new LockWaits(ask, server);
  await waits.limit('none');
  const outcome = await ask(`${alter}, ALGORITHM = INPLACE`).then(
    () => 'done' as const,
    (error) => (diagnose(error).blocked ? 'blocked' : 'refused'),
  );
  await waits.limit('usual');
  return outcome;
}
