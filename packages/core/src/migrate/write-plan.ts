import { formatFor, type Reader, type RunContext } from '../contracts/index.js';
import type { Session } from '../sql/connection/session.js';
import { type WriteFacts, whyStageIsBetter, whyStageIsNeeded } from '../sql/write/commit/strategy.js';
import { COMPARES_ROWS } from '../sql/write/merge/buffered-upsert.js';
import type { Target } from '../sql/write/target/target.js';
import { whyNotBulk } from '../transfer/transfer.js';

/** How rows would get into a table that exists. */
export interface WritePlan {
  /** Straight in with one transaction, straight in with one for each partition, or by way of a staging table. */
  readonly way: 'one transaction' | 'per partition' | 'staged';
  /** Why they would be staged. */
  readonly reason?: string;
}

/** The choice that a run would make now. */
export async function planWrite(
  context: RunContext,
  session: Session,
  facts: WriteFacts,
  reader: Reader<unknown>,
  target: Target,
): Promise<WritePlan> {
  const { options, settings } = facts;
  const { length } = reader.partitions;
  let reason = whyStageIsNeeded(facts, target.table);
  if (!reason && options.atomic && length > 1)
    reason = whyNotBulk(reader, length, settings) ?? (await whyStageIsBetter(session, facts, target));
  else if (options.mode === 'upsert') reason ??= COMPARES_ROWS;
  if (reason) return { way: 'staged', reason: formatFor(context, reason) };
  return { way: options.atomic ? 'one transaction' : 'per partition' };
}
