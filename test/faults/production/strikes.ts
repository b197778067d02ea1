import { setTimeout as sleep } from 'node:timers/promises';
import type { FragileDatabase } from '../../support/fragile.js';
import type { Fault, Proxy as FaultyProxy } from '../../support/proxy.js';
import { tablesOf } from './jobs.js';
import type { Plan } from './plans.js';
import { fillSource, SIZES } from './world.js';

/** What a fault does once its request has come. */
export interface Strike extends Pick<Fault, 'effect' | 'strike'> {
  readonly label: string;
  /** Settles once the server is back, or has run the DDL. */
  over(): Promise<unknown>;
  /** For DDL that changes the source's last table: the version of its rows afterwards, or 0 if it has none. */
  readonly newVersion?: number;
  restore?(): Promise<void>;
}

function lasting(label: string, effect: Fault['effect'], act: () => Promise<unknown>): Strike {
  let acting: Promise<unknown> | undefined;
  const strike = () => {
    acting = act();
    // DDL that waits for the run must not hold the run's request back for ever.
    return Promise.race([acting.catch(() => {}), sleep(150)]);
  };
  return { label, effect, strike, over: async () => acting };
}

/** The first table's rows get version 2 before the last is changed, so a snapshot from before that has neither change. */
async function sourceDdl(plan: Plan, db: FragileDatabase): Promise<Strike> {
  const tables = tablesOf(plan);
  const [first, last, rows] = [tables[0], tables.at(-1)!, SIZES[tables.length - 1]];
  const postgres = db.kind === 'postgres';
  const form = plan.job === 'stream' ? 'rewrite' : ['rewrite', 'swap', 'truncate'][plan.variant % 3];
  if (form === 'rewrite') {
    const sql = postgres
      ? `ALTER TABLE ${last} ALTER v TYPE int USING v + 0`
      : `ALTER TABLE ${last} FORCE, ALGORITHM = COPY`;
    return lasting('DDL: rewrite', 'delay', () => db.exec(sql));
  }
  if (form === 'swap') await fillSource(db, 'next', rows, 2);
  const swap = postgres
    ? `DROP TABLE IF EXISTS old; ALTER TABLE ${last} RENAME TO old; ALTER TABLE next RENAME TO ${last}`
    : `DROP TABLE IF EXISTS old; RENAME TABLE ${last} TO old, next TO ${last}`;
  const act = async () => {
    if (first !== last) await db.exec(`UPDATE ${first} SET v = 2`);
    await db.exec(form === 'swap' ? swap : `TRUNCATE TABLE ${last}`);
  };
  return {
    ...lasting(`DDL: ${form}`, 'delay', act),
    newVersion: form === 'swap' ? 2 : 0,
    async restore() {
      await db.exec('DROP TABLE IF EXISTS old, next');
      for (const [i, table] of tables.entries()) await fillSource(db, table, SIZES[i]);
      await db.flush();
    },
  };
}

export async function strikeOf(plan: Plan, db: FragileDatabase, proxy: FaultyProxy): Promise<Strike> {
  const { fault, side, mode, variant } = plan;
  if (fault === 'crash') {
    return lasting('crash', 'cut', async () => {
      await db.crash();
      await db.restart();
    });
  }
  if (fault === 'silence') {
    const effect = variant % 2 ? 'silence' : 'silence all';
    return { label: variant % 2 ? 'silence: one' : 'silence: all', effect, over: async () => {} };
  }
  if (fault === 'outage') {
    return lasting('outage', 'cut', async () => {
      proxy.down = true;
      proxy.cutAll();
      await sleep(100 + (variant % 700));
      proxy.down = false;
    });
  }
  if (side === 'source') return sourceDdl(plan, db);
  const table = mode === 'create' ? 'app' : tablesOf(plan)[0];
  return lasting('DDL: alter', 'delay', () => db.exec(`ALTER TABLE ${table} ALTER v SET DEFAULT ${variant}`));
}
