import type { Kind } from '../databases/database.js';

/** One way to get the table into a target. Afterwards the target must equal the source. */
export interface Case {
  /** The heading in the report. */
  group: string;
  name: string;
  target: Kind;
  /** A bash script that runs, untimed, on the emptied target. */
  prepare?: string;
  /** The bash script that is timed. */
  script: string;
  /** Set for a case so slow that it copies only this many rows, and its time is scaled up. */
  firstRows?: number;
  /** The cases that this one's time is set against. */
  compareWith?: Case[];
}

export function pairName(from: Kind, to: Kind): string {
  return `${from}-${to}`;
}

/** What `--only` matches. */
export function caseId({ group, name }: Pick<Case, 'group' | 'name'>): string {
  return `${group}/${name}`;
}
