// What rowferry's own streaming, runner and command packages build on. It is not for other packages.

export { checkDeclaration } from './contracts/connector.js';
export type { TypedStrings } from './contracts/lineage.js';
export type { Many } from './dataset/callbacks.js';
export type { Widened } from './dataset/dataset.js';
export { identityOf, type Pair, requirePair } from './dataset/keys.js';
// The names under which the first release had these.
export type { Materialized, Materialized as Held } from './dataset/materialize.js';
export {
  materialize,
  materialize as hold,
  materializedSource,
  materializedSource as heldSource,
  scan,
} from './dataset/materialize.js';
export { claimInput } from './dataset/read-once.js';
export { memberOf, normalized } from './dataset/typed-strings.js';
export { coordinate } from './distributed/coordinate.js';
export type { Executor, Task } from './distributed/executor.js';
export { failureOf, type Outcome, resultOf } from './distributed/outcome.js';
export type { TaskRunner, TaskRunner as Perform } from './distributed/run-task.js';
export { taskRunner, taskRunner as performer } from './distributed/run-task.js';
export { asExpected } from './migrate/copy.js';
export { weigh } from './model/batch/batch.js';
export { copyRows } from './model/batch/copy-rows.js';
export { type Duration, milliseconds } from './model/duration.js';
export { formatText, Message } from './model/message.js';
export { callback } from './model/parse-options.js';
export { type Awaitable, isThenable } from './model/thenable.js';
export { asciiJson } from './model/value/ascii-json.js';
export { type CommitMarker, commitOnce } from './runtime/commit-once.js';
export { OwnedContext } from './runtime/context.js';
export { hasExecutor } from './runtime/dispatch.js';
export { announce, type RunEvent } from './runtime/events.js';
export { requireHeadroom } from './runtime/memory.js';
export { untilAborted } from './runtime/parallel.js';
export { backoff, pause, throughOutage, withRetries } from './runtime/retry.js';
export { requireFormat } from './runtime/stored-format.js';
export type { Position } from './sql/cursor/position.js';
export { type CursorOptions, CursorSource } from './sql/cursor/source.js';
export { parseWriteOptions } from './transfer/options.js';
export { type TimeoutOptions, timeoutMs, timeoutShape } from './transfer/timeouts.js';
