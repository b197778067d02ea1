import type { Warn } from '../../../contracts/index.js';
import { advise, findByName, meantType, option, type Schema } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import type { SinkSettings } from '../target/options.js';
import type { Target } from '../target/target.js';
import { checkTriggers } from './triggers.js';

/** The kinds of value whose text is not in their order: 10 comes before 9. */
const MISORDERED_AS_TEXT = new Set(['integer', 'decimal', 'float', 'interval']);

/** Warns of what would make an existing table end up otherwise than its user expects. Gives it with what was found. */
export async function warnOfTarget(
  session: Session,
  target: Target,
  schema: Schema,
  options: SinkSettings,
  warn: Warn,
): Promise<Target> {
  const firesNothing = await checkTriggers(session, target, options, warn);
  const { latestBy, label } = target;
  const source = latestBy && findByName(schema.columns, latestBy.name);
  if (source && MISORDERED_AS_TEXT.has(meantType(source).kind) && meantType(latestBy).kind === 'text')
    warn(advise`${label}.${latestBy.name} is text, so ${option('latestBy')} takes 9 for later than 10.`);
  return { ...target, firesNothing };
}
