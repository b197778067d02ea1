import * as z from 'zod';
import { type LogicalType, parseOptions, RowferryError } from '../model/index.js';
import { MODES, type Mode, type Sink } from './sink.js';
import type { Source } from './source.js';

/** It goes up with each change that would break a connector. */
const API_VERSION = 1;

/** What a connector promises. The conformance kit holds it to this. */
export interface Capabilities {
  /** `open` gives the result of `sqlDatabase`. Every mode, `atomic` and `retry` are then the default. */
  readonly sql: boolean;
  /** It has a source. The default is true. */
  readonly read: boolean;
  /** The modes that its sink takes. With none, it has no sink. */
  readonly modes: readonly Mode[];
  /** A failed write leaves the target as it was. */
  readonly atomic: boolean;
  /** A partition that fails is written again, and no row is doubled. */
  readonly retry: boolean;
  /** The types whose values it gives back unchanged. A SQL database has them in its dialect instead. */
  readonly types: readonly LogicalType[];
}

/** The rows at one address. Making one connects to nothing. */
export interface Store {
  source?(options?: object): Source;
  sink?(options?: { mode?: Mode; key?: readonly string[] }): Sink;
}

export interface Declaration<Options extends z.ZodType, Opened extends Store> {
  readonly name: string;
  /** The version of these interfaces that it was written for. Write the number itself. */
  readonly apiVersion: number;
  /** Its addresses start with one of these and a colon. */
  readonly schemes: readonly string[];
  /** Paths with one of these endings are its addresses too. Without the dot. */
  readonly extensions?: readonly string[];
  readonly options: Options;
  readonly capabilities: Partial<Capabilities>;
  /** Gets the address as the user wrote it, scheme included, and the parsed options. */
  open(address: string, options: z.output<Options>): Opened;
}

export interface Connector<Options extends z.ZodType = z.ZodType, Opened extends Store = Store>
  extends Omit<Declaration<Options, Opened>, 'open'> {
  readonly extensions: readonly string[];
  readonly capabilities: Capabilities;
  open(address: string, options?: z.input<Options>): Opened;
}

const having = (method: string, expected: string): z.ZodType =>
  z.custom((value) => typeof (value as Record<string, unknown>)?.[method] === 'function', `expected ${expected}`);

const Shape = z.strictObject({
  name: z.string().min(1),
  apiVersion: z.int(),
  // One letter would be a drive on Windows.
  schemes: z.array(z.string().regex(/^[a-z][a-z\d+]+$/, 'expected two or more lower-case letters, and no colon')),
  extensions: z.array(z.string().regex(/^[a-z\d]+$/, 'expected lower-case letters, and no dot')).optional(),
  options: having('safeParse', 'a zod schema'),
  capabilities: z
    .strictObject({
      sql: z.boolean(),
      read: z.boolean(),
      modes: z.array(z.enum(MODES)),
      atomic: z.boolean(),
      retry: z.boolean(),
      types: z.array(z.looseObject({ kind: z.string() })),
    })
    .partial(),
  open: having('call', 'a function'),
});

/** Fails unless this copy of core can use the declaration, which another copy may have made. */
export function checkDeclaration(given: unknown, label: string): void {
  const version = (given as { apiVersion?: unknown } | undefined)?.apiVersion;
  // Comes first, since another version may have another shape.
  if (typeof version === 'number' && version !== API_VERSION) {
    const problem = `${label} is written for version ${version} of the connector API, and this rowferry has version ${API_VERSION}`;
    throw new RowferryError('usage', `${problem}. Upgrade ${version > API_VERSION ? 'rowferry' : 'the connector'}.`);
  }
  parseOptions(Shape, given, label);
}

/** Declares a connector, for the command and the conformance kit. Export it as `connector`, or as the default. */
export function defineConnector<Options extends z.ZodType, Opened extends Store>(
  given: Declaration<Options, Opened>,
): Connector<Options, Opened> {
  checkDeclaration(given, `The connector ${given?.name ?? 'without a name'}`);
  const { sql = false, read = true, modes = sql ? MODES : [], atomic = sql, retry = sql } = given.capabilities;
  return {
    ...given,
    extensions: given.extensions ?? [],
    capabilities: { sql, read, modes, atomic, retry, types: given.capabilities.types ?? [] },
    open: (address, options) =>
      given.open(address, parseOptions(given.options, options ?? {}, `${given.name} options`)),
  };
}
