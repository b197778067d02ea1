import type { Warn } from '../../../contracts/context.js';
import type { TableName } from '../../../model/schema/types.js';
import type { Session } from '../../connection/session.js';
import { hiddenReferenceError, hiddenReferences, orphansWarning, withoutActions } from '../guards/hidden-references.js';
import type { Target } from '../target/target.js';
import { firstChanged } from './upsert.js';

/** Whether an upsert changes a value that a key which this user cannot see may refer to. It fails if one does. */
export async function mayReachHidden(session: Session, stage: TableName, target: Target, warn: Warn): Promise<boolean> {
  const hidden = target.key.length > 0 ? await hiddenReferences(session, target) : undefined;
  if (!hidden) return false;
  // Of the key itself, only the spelling of text can change.
  const exposed = target.columns.filter(
    (column) => hidden.columns.includes(column.name) && (!target.key.includes(column) || column.type.kind === 'text'),
  );
  for (const column of exposed) {
    if (!(await firstChanged(session, session.table(stage), target, column))) continue;
    if (hidden.certain)
      throw hiddenReferenceError(`Cannot change the values of ${target.label}.${column.name}`, hidden);
    warn(orphansWarning(hidden));
    return true;
  }
  return false;
}

/** The way to run an upsert's UPDATE so that it changes no table which this user cannot see. */
export async function updateRunner(
  session: Session,
  stage: TableName,
  target: Target,
  warn: Warn,
): Promise<(sql: string) => Promise<unknown>> {
  const exposed = await mayReachHidden(session, stage, target, warn);
  return (sql) => (exposed ? withoutActions(session, sql) : session.query(sql));
}
