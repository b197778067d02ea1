import type { Mode, Publication, TableInfo, Warn } from '../../../contracts/index.js';
import { RowferryError, type TableName } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import { publishing } from '../../state/publishing.js';
import type { Target } from '../target/target.js';

const named = ({ names }: Publication): string => `the publication ${names.join(' and ')}`;

/** Fails if the mode needs a statement that the database refuses on this published table. */
export function requireIdentity(publication: Publication | undefined, target: Target, mode: Mode): void {
  const { label, columns, key } = target;
  // Of the key itself, only the spelling of text can change.
  const updates = mode === 'upsert' && columns.some((column) => !key.includes(column) || column.type.kind === 'text');
  const needed = mode === 'replace' ? 'DELETE' : updates ? 'UPDATE' : undefined;
  if (!needed || !publication?.refuses.includes(needed)) return;
  const problem = `Cannot ${mode} the rows of ${label}: it is in ${named(publication)}, and has no replica identity by which subscribers would find a row`;
  throw new RowferryError('schema', `${problem}. ${publication.advice.identify}`);
}

/** Keeps the rows of a table that was just created from subscribers, which would stop at a table that they lack. */
export async function withholdNewTable(
  session: Session,
  table: TableName,
  publication: Publication,
  warn: Warn,
): Promise<void> {
  await publishing(session, (it) => it.setLogged(table, false));
  const problem = `A new table joins ${named(publication)}, but subscribers are not sent its first rows, and one that lacks it stops at its next change`;
  warn(`${problem}. ${publication.advice.follow}`);
}

/** A stream's rows are published as they come, so subscribers have to follow its table from the start. */
export function refuseNewTable(publication: Publication | undefined, label: string, statements: string[]): void {
  if (!publication?.takesNewTables || !publication.subscribed) return;
  const problem = `Cannot create ${label}: it would join ${named(publication)}, and its first row would stop each subscriber that lacks it`;
  const advice = `Create it in the target first, and append or upsert. ${publication.advice.follow}`;
  throw new RowferryError('unsupported', `${problem}. ${advice} It would be: ${statements.join('; ')};`);
}

export function refuseNewColumns(publication: Publication | undefined, label: string, statements: string[]): void {
  if (!publication?.subscribed) return;
  const problem = `Cannot add columns to ${label}: it is in ${named(publication)}, and its next row would stop each subscriber that lacks them`;
  const advice = `Add them on the subscribers and then in the target: ${statements.join('; ')};`;
  throw new RowferryError('unsupported', `${problem}. ${advice}`);
}

/** Warns of what may stop a replica that repeats the server's log. */
export async function checkReplicas(
  session: Session,
  table: TableName,
  existing: TableInfo | undefined,
  staged: boolean,
  warn: Warn,
): Promise<void> {
  const warnings = await session.call((connection) => connection.replicationLog?.check(table, { existing, staged }));
  for (const warning of warnings ?? []) warn(warning);
}
