import type { RunContext } from '../contracts/context.js';
import { SchemaDetails } from '../contracts/sql/structure.js';
import { RowferryError } from '../model/error.js';
import type { Text } from '../model/message.js';
import { advise, option } from '../model/message.js';
import { listNames } from '../model/schema/names.js';
import { heirsAmong } from '../sql/catalog/inheritance.js';
import { listUserTables } from '../sql/catalog/table-name.js';
import type { Session } from '../sql/connection/session.js';
import type { Database } from '../sql/database.js';
import { ReadPool } from '../sql/read/read-pool.js';
import { newColumns } from '../sql/write/target/add-columns.js';
import { matchTarget, type Target } from '../sql/write/target/target.js';
import type { CopyJob } from './options.js';
import type { TableSpec, TargetCatalog } from './table-spec.js';
import { type Structure, translateStructure } from './translate/structure.js';

async function detailsOf(session: Session | undefined, schema: string | undefined): Promise<SchemaDetails> {
  return (await session?.call((connection) => connection.describeSchema?.(schema))) ?? new SchemaDetails();
}

export type SourceDetails = Parameters<typeof translateStructure>[2];

export function introspectSource(context: RunContext, from: Database, job: CopyJob): Promise<SourceDetails> {
  return ReadPool.of(from.driver, context).ask(async (session) => {
    const details = await detailsOf(session, job.schema);
    if (!session.connection.describeSchema)
      details.others.push({
        kind: 'structure',
        name: 'defaults, indexes, checks, views and triggers, which this connector does not describe',
      });
    return { dialect: session.dialect, details };
  });
}

/** What a whole database gets besides its rows. It completes the blueprints' designs. */
export async function structureFor(
  { dialect, session, schema }: TargetCatalog,
  specs: readonly TableSpec[],
  source: SourceDetails,
): Promise<Structure> {
  const tables = session ? await listUserTables(session, schema) : [];
  // Without tables, only a sequence or a type can be in the way of one of the source's.
  const hasEnums = specs.some(({ schema }) => schema.columns.some(({ type }) => type.values));
  const mayClash =
    tables.length > 0 || hasEnums || (source.details.types !== undefined && source.dialect.name === dialect.name);
  return translateStructure(dialect, specs, source, {
    tables,
    details: await detailsOf(mayClash ? session : undefined, schema),
  });
}

/** How a table's columns go into the one that exists. Columns that are yet to be added are left out. */
export function matchExisting(
  catalog: TargetCatalog,
  { selected, existing, schema, options }: TableSpec,
): Target | undefined {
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

/** Fails, before anything is written, for all that can be known to fail. */
export function checkExisting(
  catalog: TargetCatalog,
  specs: readonly TableSpec[],
  advice: Text = advise`Pass ${option('mode', 'append', 'replace', 'upsert', 'skip')}.`,
): void {
  const inTheWay = specs
    .filter(({ existing, options }) => existing && options.mode === 'create')
    .map(({ name }) => name);
  if (inTheWay.length > 0)
    throw new RowferryError(
      'exists',
      advise`${listNames(inTheWay)} already exist${inTheWay.length === 1 ? 's' : ''}. ${advice}`,
    );
  for (const spec of specs) {
    refusePartitionTwice(spec);
    matchExisting(catalog, spec);
  }
}
