import { type RunContext, SchemaDetails } from '../contracts/index.js';
import type { TableName } from '../model/index.js';
import type { CopyJob } from '../selection/options.js';
import { listUserTables } from '../sql/catalog/table-name.js';
import type { Session } from '../sql/connection/session.js';
import type { Database } from '../sql/database.js';
import { ReadPool } from '../sql/read/read-pool.js';
import { askWithOthers } from '../sql/read/shared-questions.js';
import type { TableSpec, TargetCatalog } from './table-spec.js';
import { type Structure, translateStructure } from './translate/structure.js';

async function detailsOf(session: Session | undefined, schema: string | undefined): Promise<SchemaDetails> {
  return (await session?.call((connection) => connection.describeSchema?.(schema))) ?? new SchemaDetails();
}

export type SourceDetails = Parameters<typeof translateStructure>[2];

export function introspectSource(context: RunContext, from: Database, job: CopyJob): Promise<SourceDetails> {
  return askWithOthers(context, ReadPool.of(from.driver, context), async (session) => {
    const details = await detailsOf(session, job.schema);
    if (!session.connection.describeSchema)
      details.others.push({
        kind: 'structure',
        name: 'defaults, indexes, checks, views and triggers, which this connector does not describe',
      });
    return { dialect: session.dialect, details };
  });
}

/** What a whole database gets besides its rows. It completes the tables' designs. The target's tables may be `listed`. */
export async function structureFor(
  { dialect, session, schema }: TargetCatalog,
  specs: readonly TableSpec[],
  source: SourceDetails,
  listed?: readonly TableName[],
): Promise<Structure> {
  if (!specs.some(({ design }) => design)) return { additions: [], notCarried: [], renamed: [] };
  const tables = listed ?? (session ? await listUserTables(session, schema) : []);
  // Without tables, only a sequence or a type can be in the way of one of the source's.
  const hasEnums = specs.some(({ schema }) => schema.columns.some(({ type }) => type.values));
  const mayClash =
    tables.length > 0 || hasEnums || (source.details.types !== undefined && source.dialect.name === dialect.name);
  return translateStructure(dialect, specs, source, {
    tables,
    details: await detailsOf(mayClash ? session : undefined, schema),
  });
}
