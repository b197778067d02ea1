import type { RunContext } from '../contracts/context.js';
import { RowferryError } from '../model/error.js';
import { listNames } from '../model/schema/names.js';
import type { Database } from '../sql/database.js';
import { heirsAmong } from '../sql/catalog/inheritance.js';
import { Readers } from '../sql/connection/read-pool.js';
import type { Session } from '../sql/connection/session.js';
import { SchemaDetails } from '../contracts/sql/structure.js';
import { listUserTables } from '../sql/catalog/table-name.js';
import { newColumns } from '../sql/write/add-columns.js';
import { matchTarget, type Target } from '../sql/write/target.js';
import type { Blueprint, Site } from './table-spec.js';
import { carry, type Structure } from './translate/structure.js';
import type { CopyJob } from './options.js';

async function detailsOf(session: Session | undefined, schema: string | undefined): Promise<SchemaDetails> {
  return (await session?.call((connection) => connection.describeSchema?.(schema))) ?? new SchemaDetails();
}

export type SourceDetails = Parameters<typeof carry>[2];

export function surveySource(context: RunContext, from: Database, job: CopyJob): Promise<SourceDetails> {
  return Readers.of(from.driver, context).ask(async (session) => {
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
  { dialect, session, schema }: Site,
  blueprints: readonly Blueprint[],
  source: SourceDetails,
): Promise<Structure> {
  const tables = session ? await listUserTables(session, schema) : [];
  // Without tables, only a sequence or a type can be in the way of one of the source's.
  const hasEnums = blueprints.some(({ schema }) => schema.columns.some(({ type }) => type.values));
  const mayClash =
    tables.length > 0 || hasEnums || (source.details.types !== undefined && source.dialect.name === dialect.name);
  return carry(dialect, blueprints, source, {
    tables,
    details: await detailsOf(mayClash ? session : undefined, schema),
  });
}

/** How a table's columns go into the one that exists. Columns that are yet to be added are left out. */
export function matchExisting(site: Site, { selected, existing, schema, options }: Blueprint): Target | undefined {
  if (!existing || options.mode === 'skip') return undefined;
  const added = options.addColumns ? newColumns(existing, schema) : [];
  const columns = schema.columns.filter((column) => !added.includes(column));
  return matchTarget(site.dialect, selected.label, existing, { schema: { ...schema, columns } }, options);
}

/** A partitioned table gives the rows of its partitions, and in the target hands them on to its own. */
function refusePartitionTwice({ selected: { table, peers, label }, existing, options }: Blueprint): void {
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
  site: Site,
  blueprints: readonly Blueprint[],
  advice = 'Pass --mode append, replace, upsert or skip.',
): void {
  const inTheWay = blueprints
    .filter(({ existing, options }) => existing && options.mode === 'create')
    .map(({ name }) => name);
  if (inTheWay.length > 0)
    throw new RowferryError(
      'exists',
      `${listNames(inTheWay)} already exist${inTheWay.length === 1 ? 's' : ''}. ${advice}`,
    );
  for (const blueprint of blueprints) {
    refusePartitionTwice(blueprint);
    matchExisting(site, blueprint);
  }
}
