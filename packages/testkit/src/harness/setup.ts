import type { Row, Schema } from '@rowferry/core/connector';
import * as z from 'zod';

/** What the kit needs to know besides the connector's declaration. */
export interface Setup {
  /** Names the suite. By default, the connector's name. */
  name?: string;
  /** A new, empty database, or the path of a file that is not there yet. `folder` is removed after the test. */
  address(folder: string): string | Promise<string>;
  /** The connector's options. */
  options?: object;
  /**
   * Reads columns of integers and text without the connector, in any order of rows. `table` is for SQL databases.
   * With it, a fault in the sink cannot be hidden by the same fault in the source.
   */
  readBack?(address: string, columns: string[], table: string): unknown[][] | Promise<unknown[][]>;
  /** Stores rows without the connector. One that has no sink needs this. */
  fill?(address: string, rows: Row[], schema: Schema): unknown;
  /** How many connections of the connector the server still has. */
  countConnections?(address: string): number | Promise<number>;
  /** Rows come back in the order in which they were written, as from a file. */
  ordered?: boolean;
  /** Checks to leave out, by their names, each with the reason. */
  skip?: Record<string, string>;
}

const callback = z.custom((value) => typeof value === 'function', 'expected a function');

export const setupSchema = z.strictObject({
  name: z.string().optional(),
  address: callback,
  options: z.looseObject({}).optional(),
  readBack: callback.optional(),
  fill: callback.optional(),
  countConnections: callback.optional(),
  ordered: z.boolean().optional(),
  skip: z.record(z.string(), z.string().regex(/\S/, 'expected the reason')).optional(),
});
