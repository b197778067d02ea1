import type { Driver, Sink, Source } from '../contracts/index.js';
import { type SourceOptions, sqlSource } from './read/source.js';
import { sqlSink } from './write/sink.js';
import type { SinkOptions } from './write/target/options.js';

/** A SQL database. Nothing connects until a run, and connections close when it ends. */
export interface Database {
  source(options: SourceOptions): Source;
  sink(options?: SinkOptions): Sink;
  /** For work on the database as a whole. */
  readonly driver: Driver;
}

/** Makes a whole connector out of a driver. */
export function sqlDatabase(driver: Driver): Database {
  return { driver, source: (options) => sqlSource(driver, options), sink: (options) => sqlSink(driver, options) };
}
