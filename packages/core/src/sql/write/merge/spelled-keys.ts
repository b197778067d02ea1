import { isDated, RowferryError, type TableName } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import { asInstants, CursorColumn } from '../../cursor/column.js';
import { comparable } from '../../dialect/fragments.js';
import { Relation } from '../../read/relation.js';
import type { Target } from '../target/target.js';

/** Where dates are stored as text, an upsert matches them by it. Fails if that would add a row for a time that has one. */
export async function refuseRespelledKeys(session: Session, stage: TableName, target: Target): Promise<void> {
  const { dialect } = session;
  const key = target.table.columns.filter(({ name }) => target.key.some((part) => part.name === name));
  const meant = key.map((column) => (isDated(column.type) && asInstants(dialect, column)) || column);
  const dated = key.find((column, i) => column !== meant[i]);
  if (!dated) return;
  const [staged, table] = [session.table(stage), session.table(target.table.name)];
  const times = new CursorColumn(new Relation(dialect, key, () => table, '', []), dated, 'time');
  const earliest = await session.value(`SELECT MIN(${times.key}) FROM ${staged}`);
  if (!earliest) return;
  const byTime = meant.map((column) => comparable(dialect, column)).join(', ');
  const byText = key.map(({ name }) => dialect.quote(name)).join(', ');
  const spelling = await session.value(
    `SELECT ${dialect.quote(dated.name)} FROM ${table} WHERE (${times.from(earliest)})
     AND (${byText}) NOT IN (SELECT ${byText} FROM ${staged}) AND (${byTime}) IN (SELECT ${byTime} FROM ${staged}) LIMIT 1`,
  );
  if (spelling === undefined) return;
  const problem = `${target.label}.${dated.name} has '${spelling}', and the source has that time in another spelling`;
  throw new RowferryError('value', `${problem}, so the upsert would add a second row. Respell the table's keys first.`);
}
