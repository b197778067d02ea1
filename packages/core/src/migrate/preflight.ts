import type { Mode } from '../contracts/index.js';
import { advise, listNames, option, RowferryError, type Text } from '../model/index.js';
import { heirsAmong } from '../sql/catalog/inheritance.js';
import type { Session } from '../sql/connection/session.js';
import { publicationOf, publishing } from '../sql/state/publishing.js';
import { newColumns } from '../sql/write/add-columns.js';
import { requireIdentity } from '../sql/write/guards/replicas.js';
import { matchTarget, type Target } from '../sql/write/target/target.js';
import type { TableSpec, TargetCatalog } from './table-spec.js';

/** How a table's columns go into the one that exists. Columns that are yet to be added are left out. */
function matchExisting(catalog: TargetCatalog, { selected, existing, schema, options }: TableSpec): Target | undefined {
  if (!existing || options.mode === 'skip') return undefined;
  const added = options.addColumns ? newColumns(existing, schema) : [];
  const columns = schema.columns.filter((column) => !added.includes(column));
  return matchTarget(catalog.dialect, selected.label, existing, { schema: { ...schema, columns } }, options);
}

/** A partitioned table gives the rows of its partitions, and in the target hands them on to its own. */
function refusePartitionTwice({ selected: { table, peers, label }, existing, options }: TableSpec): void {
  if (table?.routing !== 'partitions' || !existing?.routing || options.mode === 'skip') return;
  const twice = heirsAmong(
    existing,
    heirsAmong(table, peers).map(({ name }) => ({ name })),
  );
  if (twice.length === 0) return;
  throw new RowferryError(
    'usage',
    `The rows of ${label} include those of ${listNames(twice)}. Name only one or the other.`,
  );
}

/** Fails, before anything is written, for all that can be known to fail. Gives how each table that exists is filled. */
export function checkExisting(
  catalog: TargetCatalog,
  specs: readonly TableSpec[],
  advice: Text = advise`Pass ${option('mode', 'append', 'replace', 'upsert', 'skip')}.`,
): (Target | undefined)[] {
  const inTheWay = specs
    .filter(({ existing, options }) => existing && options.mode === 'create')
    .map(({ name }) => name);
  if (inTheWay.length > 0)
    throw new RowferryError(
      'exists',
      advise`${listNames(inTheWay)} already exist${inTheWay.length === 1 ? 's' : ''}. ${advice}`,
    );
  return specs.map((spec) => {
    refusePartitionTwice(spec);
    return matchExisting(catalog, spec);
  });
}

/** Fails for a published table that could not be changed in its mode. `targets` are as `checkExisting` gave them. */
export async function checkPublished(
  session: Session,
  targets: readonly (Target | undefined)[],
  mode: Mode | undefined,
): Promise<void> {
  if ((mode !== 'replace' && mode !== 'upsert') || !(await publishing(session, (it) => it.isUsed()))) return;
  for (const target of targets)
    if (target) requireIdentity(await publicationOf(session, target.table.name), target, mode);
}
