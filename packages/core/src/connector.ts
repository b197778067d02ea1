export { type Allocator, heapAllocator } from './contracts/allocator.js';
export { type Capabilities, type Connector, defineConnector, type Store } from './contracts/connector.js';
export { formatFor, type RunContext } from './contracts/context.js';
export { type Journal, keeper, type Load, type SetAside, type Taker, type Tally } from './contracts/deprecated.js';
export type { Partition, Partitioner, Split, Splittable } from './contracts/partitioner.js';
export type { Mode, Resuming, Sink, Transactional, WriteRequest, Writer, WriterCore } from './contracts/sink.js';
export { skippingWriter } from './contracts/skipping-writer.js';
export type { OpenRequest, Reader, ReaderCore, ReadRequest, RejectRow, Retyping, Source } from './contracts/source.js';
export type {
  ForeignKey,
  ReferentialAction,
  TableColumn,
  TableInfo,
  Trigger,
  UniqueKey,
} from './contracts/sql/catalog.js';
export type * from './contracts/sql/dialect.js';
export type * from './contracts/sql/driver.js';
export type { LockExpiry, SessionStatus, SilenceDetection } from './contracts/sql/liveness.js';
export type * from './contracts/sql/replication.js';
export * from './contracts/sql/structure.js';
export type { TypeMapping } from './contracts/sql/type-mapping.js';
export type { StateStore, Transaction } from './contracts/state-store.js';
export type { WriteTracker } from './contracts/write-tracker.js';
export { type Batch, batchesOf, nativeBatch, rowBatch, textBatch } from './model/batch/batch.js';
export type { Cell } from './model/batch/text.js';
export { BATCH_BYTES, escapeCell, joinText, requireUtf8, splitText, unescapeCell } from './model/batch/text.js';
export type { Reject, RowCounts } from './model/counts.js';
export { isRowferryError, messageOf, RowferryError } from './model/error.js';
export { type Advice, advise, type Message, option, type Text } from './model/message.js';
export { parseOptions } from './model/parse-options.js';
export { findByName, requireColumn } from './model/schema/names.js';
export type {
  Column,
  Counter,
  Json,
  Kind,
  LogicalType,
  NativeType,
  Row,
  Schema,
  TableName,
  Value,
} from './model/schema/types.js';
export { canonicalizer } from './model/value/fit.js';
export { exactJson } from './model/value/json.js';
export { plainDecimal, survivesDouble } from './model/value/numbers.js';
export { type ConnectFailure, explainUnreachable, handshake } from './runtime/handshake.js';
export { pushedBatches } from './runtime/pushed-batches.js';
export { setUpSession, socketActivity } from './runtime/silence.js';
export { syncFolder } from './runtime/sync-folder.js';
export { describeAddress, endsOnThisMachine, splitUrl, urlPart } from './runtime/url.js';
export { type Database, sqlDatabase } from './sql/database.js';
export { defineDialect, parseStandardType } from './sql/dialect/define.js';
export { quoteTable } from './sql/dialect/fragments.js';
export { fillTemplate, findMapping, logicalType } from './sql/dialect/type-table.js';
export { maskOpaque } from './sql/read/query-text.js';
export { defineConnection } from './sql/standard/connection.js';
export { castFromText, declaredColumn, typeMapping } from './sql/standard/types.js';
