import type { Warn } from '../../../contracts/index.js';
import type { Session } from '../../connection/session.js';
import type { Target } from '../target/target.js';

/** Where a table's counters were before a write. A rollback does not put them back. */
export class CounterMark {
  private mark: string | undefined;

  constructor(private readonly target: Target) {}

  get isSet(): boolean {
    return this.mark !== undefined;
  }

  /** Only the first call counts, since a try that failed has moved them. */
  async set(session: Session): Promise<void> {
    const { name, columns } = this.target.table;
    if (columns.some(({ autoIncrement }) => autoIncrement))
      this.mark ??= await session.call((connection) => connection.markCounters?.(name));
  }

  async rewind(session: Session, warn: Warn): Promise<void> {
    const { mark, target } = this;
    const warning = mark && (await session.call((connection) => connection.rewindCounters?.(target.table.name, mark)));
    if (warning) warn(warning);
  }
}
