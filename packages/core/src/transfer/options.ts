import * as z from 'zod';
import type { Conversions, Delegation, RunSettings } from '../contracts/index.js';
import { type Advice, callback, type Progress, parseOptions, parseTypeName, type Reject } from '../model/index.js';
import { parseTimeouts, type TimeoutOptions, timeoutShape } from './timeouts.js';

/** The options of anything that reads. */
export interface RunOptions extends TimeoutOptions {
  /** The most connections to any one database. The default is 4, of which fewer are used if it shares this machine's cores. */
  connections?: number;
  /** With `false`, each connection sees the source at a moment of its own. */
  snapshot?: boolean;
  /** How often a step is tried again after a lost connection, a deadlock or a busy database. The default is 6. */
  retries?: number;
  /** The most that `reduceByKey`, `join` and the other keyed steps may hold together, by estimate. The default is 512. */
  memoryLimitMb?: number;
  signal?: AbortSignal;
  /** Sets bad rows aside and goes on: into a JSON Lines file, or to a callback. Each arrives once, when the run has succeeded. */
  rejects?: string | ((reject: Reject) => unknown);
  /** Fails the run when more rows than this are set aside. */
  maxRejects?: number;
  onWarning?: (message: string) => void;
  /** @internal The command spells advice as flags. */
  formatAdvice?: (advice: Advice) => string;
}

/** The options of a write. */
export interface WriteOptions extends RunOptions {
  /** Continues a run that was killed, without redoing its finished partitions. */
  resume?: boolean;
  /** Gives columns another type, such as `{ price: 'decimal(10,2)' }`, rounding or cutting values to fit it. */
  cast?: Readonly<Record<string, string>>;
  /** Stores NULL for dates that the calendar lacks, such as 0000-00-00. */
  zeroDates?: 'null';
  /** Stores NULL for NaN and infinity. */
  nonFinite?: 'null';
  /** Removes U+0000 from text. */
  nul?: 'strip';
  /** Lets a file with nothing in it, not even a header, replace the target's rows with none. */
  allowEmpty?: boolean;
  onProgress?: (progress: Progress) => void;
}

const runShape = {
  connections: z.int().min(1).max(1000).default(4),
  snapshot: z.boolean().default(true),
  retries: z.int().min(0).default(6),
  ...timeoutShape,
  memoryLimitMb: z.number().positive().default(512),
  signal: z
    .custom<AbortSignal>((value) => typeof (value as AbortSignal)?.aborted === 'boolean', 'expected an AbortSignal')
    .optional(),
  rejects: z
    .union([z.string().min(1), callback<(reject: Reject) => unknown>()], 'expected a path or a function')
    .optional(),
  maxRejects: z.int().min(0).optional(),
  formatAdvice: callback<(advice: Advice) => string>().optional(),
  onWarning: callback<(message: string) => void>().optional(),
};

const Run = z.strictObject(runShape);

const Write = z.strictObject({
  ...runShape,
  resume: z.boolean().default(false),
  cast: z.record(z.string(), z.string()).default({}),
  zeroDates: z.literal('null').optional(),
  nonFinite: z.literal('null').optional(),
  nul: z.literal('strip').optional(),
  allowEmpty: z.boolean().optional(),
  onProgress: callback<(progress: Progress) => void>().optional(),
});

/** All that core knows of a run's options. Sources and sinks see only the `RunSettings` among them. */
export interface ParsedRunOptions
  extends RunSettings,
    Pick<WriteOptions, 'signal' | 'allowEmpty' | 'onWarning' | 'onProgress'> {
  readonly rejects?: RunOptions['rejects'];
  readonly conversions: Conversions;
  readonly delegation?: Delegation;
}

function parse(
  schema: z.ZodType<Partial<z.output<typeof Write>> & z.output<typeof Run>>,
  options: RunOptions,
): ParsedRunOptions {
  const checked = schema.refine(
    ({ rejects, maxRejects }) => maxRejects === undefined || rejects !== undefined,
    'maxRejects needs rejects, a place for the rows that are set aside',
  );
  const { cast, zeroDates, nonFinite, nul, outageTimeout, silenceTimeout, heartbeatTimeout, ...rest } = parseOptions(
    checked,
    options,
    'options',
  );
  const timeouts = parseTimeouts({ outageTimeout, silenceTimeout, heartbeatTimeout, retries: options.retries });
  const types = cast && Object.fromEntries(Object.entries(cast).map(([column, type]) => [column, parseTypeName(type)]));
  const conversions = { cast: types, zeroDates, nonFinite, nul };
  return { resume: false, ...rest, ...timeouts, conversions, defaultConnections: options.connections === undefined };
}

export const parseRunOptions = (options: RunOptions = {}): ParsedRunOptions => parse(Run, options);

export const parseWriteOptions = (options: WriteOptions = {}): ParsedRunOptions => parse(Write, options);
