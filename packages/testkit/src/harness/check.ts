import type { Capabilities, Mode } from '@rowferry/core/connector';
import type { Fixture } from './fixture.js';
import type { Setup } from './setup.js';

/** Gives the reason why a check does not apply, if there is one. */
export type Precondition = (capabilities: Capabilities, setup: Setup) => string | undefined;

export interface CheckContext {
  /** Another empty fixture. */
  another(): Promise<Fixture>;
  /** For a reason that shows only once the connector is open. */
  skip(reason: string): never;
  /** How long a connection or a file may take to close. */
  readonly patienceMs: number;
}

export interface Check {
  readonly name: string;
  readonly needs: readonly Precondition[];
  run(fixture: Fixture, context: CheckContext): Promise<void>;
}

export const check = (name: string, needs: Check['needs'], run: Check['run']): Check => ({ name, needs, run });

export const sql: Precondition = (capabilities) => (capabilities.sql ? undefined : 'It is not a SQL database.');

export const atomic: Precondition = (capabilities) => (capabilities.atomic ? undefined : 'It does not declare atomic.');

export const mode =
  (wanted: Mode): Precondition =>
  ({ modes }) =>
    modes.includes(wanted) ? undefined : `It does not declare the mode ${wanted}.`;

export const reads: Precondition = ({ read, modes }, { fill }) => {
  if (!read) return 'It has no source.';
  return modes.length > 0 || fill ? undefined : 'It has no sink, and the setup has no fill.';
};

export const writes: Precondition = ({ read, modes }, { readBack }) => {
  if (modes.length === 0) return 'It has no sink.';
  return read || readBack ? undefined : 'It has no source, and the setup has no readBack.';
};
