import * as z from 'zod';
import { MODES, type Mode } from '../../../contracts/index.js';
import type { TableName } from '../../../model/index.js';

export interface SinkOptions {
  /** As `name` or `schema.name`. By default, the name of the source's table. */
  table?: string;
  /** With this, `table` is taken as it is, dots and all. */
  schema?: string;
  /** What to do if the table exists. Every mode creates a missing one. The default, `create`, fails. */
  mode?: Mode;
  /** The columns that an upsert matches on, and a new table's primary key. By default, the primary key. */
  key?: readonly string[];
  /** Of several rows with one key in an upsert, keeps the one with the greatest value in this column. */
  latestBy?: string;
  /** With `false`, partitions are written straight into the table, and a failed run leaves the finished ones there. */
  atomic?: boolean;
  /**
   * For an existing table. With `true`, the rows always go through a staging table. With `false`, they go straight in with
   * one transaction wherever that is safe. By default, the table's size and its other users decide.
   */
  staging?: boolean;
  /** Adds the columns that the source has and the table lacks. They stay even if the run fails. */
  addColumns?: boolean;
  /** With `false`, the table's triggers do not fire for these rows. By default they do, with a warning that `true` silences. */
  triggers?: boolean;
  /** @internal Those of the table's heirs whose rows are neither matched nor deleted. */
  withoutHeirs?: readonly TableName[];
}

const name = z.string().min(1);

export const SinkOptionsSchema = z
  .strictObject({
    table: name.optional(),
    schema: name.optional(),
    mode: z.enum(MODES).default('create'),
    key: z.array(name).min(1).optional(),
    latestBy: name.optional(),
    atomic: z.boolean().default(true),
    staging: z.boolean().optional(),
    addColumns: z.boolean().optional(),
    triggers: z.boolean().optional(),
    withoutHeirs: z
      .array(z.strictObject({ schema: z.string().optional(), name: z.string() }))
      .readonly()
      .optional(),
  })
  .refine((options) => options.latestBy === undefined || options.mode === 'upsert', 'latestBy needs the mode upsert');

export type SinkSettings = z.output<typeof SinkOptionsSchema>;
