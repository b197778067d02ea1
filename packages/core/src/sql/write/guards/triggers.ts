import type { Mode, Trigger, Warn } from '../../../contracts/index.js';
import { advise, isRowferryError, listNames, option, RowferryError, textOf } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import type { SinkSettings } from '../target/options.js';
import type { Target } from '../target/target.js';

const EVENTS: Partial<Record<Mode, Trigger['events']>> = {
  replace: ['INSERT', 'DELETE'],
  upsert: ['INSERT', 'UPDATE'],
};

export async function triggersOf(session: Session, { table }: Target): Promise<Trigger[] | 'hidden'> {
  return (await session.call((connection) => connection.triggersOn?.(table))) ?? [];
}

/**
 * Warns of the triggers that a write would fire, or fails if they are not to fire and cannot be stopped. Gives true if it
 * has seen that there are none.
 */
export async function checkTriggers(
  session: Session,
  target: Target,
  { mode, triggers: wanted }: SinkSettings,
  warn: Warn,
): Promise<boolean> {
  if (wanted) return false;
  const { label, table } = target;
  if (wanted === false && (!session.connection.triggersOn || table.view || table.routing === 'triggers'))
    throw new RowferryError(
      'unsupported',
      advise`The triggers of ${label} cannot be held off. Leave out ${option('triggers', false)}.`,
    );
  const all = await triggersOf(session, target);
  if (all === 'hidden') {
    const problem = `This user may not see whether ${label} has triggers, which could change the rows`;
    if (wanted === false)
      throw new RowferryError('privilege', advise`${problem}. Leave out ${option('triggers', false)}.`);
    warn(
      advise`${problem}. Pass ${option('verify', true)} to check them, or ${option('triggers', true)} to accept that.`,
    );
    return false;
  }
  const firing = all.filter(({ events }) => events.some((event) => (EVENTS[mode] ?? ['INSERT']).includes(event)));
  if (firing.length === 0) return session.connection.triggersOn !== undefined;
  // Each partition has its own copy of its parent's triggers.
  const names = listNames([...new Map(firing.map((trigger) => [trigger.name, trigger])).values()]);
  const problem = `Writing to ${label} fires ${names}, which may change the rows or write to other tables`;
  const stoppable = firing.every(({ switches }) => switches) && !table.view && table.routing !== 'triggers';
  if (wanted === undefined)
    warn(
      advise`${problem}. Pass ${stoppable ? advise`${option('triggers', false)} to hold triggers off, or ` : ''}${option('triggers', true)} to accept that.`,
    );
  else if (!stoppable)
    throw new RowferryError(
      'unsupported',
      `${problem}. This database cannot hold a trigger off: drop it for the copy.`,
    );
  return false;
}

/** Switches off the triggers that are not to fire. The result switches them on again, and has to run before COMMIT. */
export async function suspendTriggers(session: Session, ...targets: Target[]): Promise<() => Promise<void>> {
  const restore: string[] = [];
  for (const target of targets.filter(({ suspendsTriggers }) => suspendsTriggers)) {
    const triggers = await triggersOf(session, target);
    for (const { name, switches } of triggers === 'hidden' ? [] : triggers) {
      for (const sql of switches?.off ?? []) {
        await session.query(sql).catch((error) => {
          if (!isRowferryError(error, 'privilege')) throw error;
          throw new RowferryError('privilege', advise`Cannot hold off ${name} of ${target.label}: ${textOf(error)}`);
        });
      }
      restore.push(...(switches?.on ?? []));
    }
  }
  return async () => {
    for (const sql of restore) await session.query(sql);
  };
}
