export { type Batch, batchesOf, nativeBatch, rowBatch, textBatch } from './model/batch/batch.js';
export { pushedBatches } from './runtime/pushed-batches.js';
export { keeper, type Taker } from './runtime/buffer-pool.js';
export { BATCH_BYTES, type Cell, escapeCell, joinText, requireUtf8, splitText, unescapeCell } from './model/batch/text.js';
export type { RunContext } from './contracts/context.js';
export { type Capabilities, type Connector, defineConnector, type Store } from './contracts/connector.js';
export { isRowferryError, messageOf, RowferryError } from './model/error.js';
export { parseOptions } from './model/parse-options.js';
export type { Partition, Partitioner, Split, Splittable } from './contracts/partitioner.js';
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
export type { Load, Reject, Tally } from './contracts/write-tracker.js';
export type { Sink, WriteRequest, Writer } from './contracts/sink.js';
export { skippingWriter } from './contracts/skipping-writer.js';
export type { Journal, Transaction, Transactional } from './contracts/transactional.js';
export type { Reader, ReadRequest, SetAside, Source } from './contracts/source.js';
export type { ForeignKey, ReferentialAction, TableColumn, TableInfo, Trigger, UniqueKey } from './contracts/sql/catalog.js';
export { type Database, sqlDatabase } from './sql/database.js';
export { type Diagnosis, type Dialect, defineDialect, type NewTable, quoteTable } from './contracts/sql/dialect.js';
export type { Connection, Driver, HiddenReferences, Intent, QueryResult } from './contracts/sql/driver.js';
export { maskOpaque } from './sql/read/query-text.js';
export {
  type ColumnDetails,
  type Expression,
  type Index,
  type KeyDetails,
  type OtherObject,
  type Property,
  SchemaDetails,
  type TableDetails,
} from './contracts/sql/structure.js';
export { fillTemplate, findMapping, logicalType, type TypeMapping } from './contracts/sql/type-table.js';
export type { Mode } from './sql/write/options.js';
export { describeAddress, endsOnThisMachine, explainUnreachable, splitUrl, urlPart } from './runtime/url.js';
export { canonicalizer } from './model/value/fit.js';
export { exactJson } from './model/value/json.js';
export { plainDecimal, survivesDouble } from './model/value/numbers.js';
