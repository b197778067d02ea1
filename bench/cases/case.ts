import { fileURLToPath } from 'node:url';
import { shellCommand } from '../../test/servers/shell.js';
import type { Kind } from '../databases/database.js';
import type { Format } from '../files.js';
import type { Input } from '../fixture.js';

/** One way to do a job. Unless it has a check of its own, the target must then equal the source. */
export interface Case {
  /** The heading in the report. */
  group: string;
  name: string;
  /** A kind of database, or a file that the script writes. The path may be a glob. */
  target: Kind | { format: Format; path: string };
  /** What it reads besides the source in PostgreSQL. By default, the other two sources. */
  inputs?: Input[];
  /** A bash script that runs, untimed, on the emptied target. */
  prepare?: string;
  /** The bash script that is timed. */
  script: string;
  /** A bash script that has to print the same before and after it. */
  invariant?: string;
  /** Throws unless the script, which printed this, has done its job. */
  check?(output: string): Promise<void>;
  /** Checks what the script printed, beside the usual check. */
  checkOutput?(output: string): void;
  /** The script's last line is the seconds that count, without its set-up. */
  selfTimed?: boolean;
  /** Set for a case so slow that it copies only this many rows, and its time is scaled up. */
  firstRows?: number;
  /** Set for an optional peer, which `--limit` may stop, and whose files may spell a decimal with more or fewer zeros. */
  optional?: boolean;
  /** The cases that this one's time is set against. */
  compareWith?: Case[];
}

export function pairName(from: Kind | Format, to: Kind | Format): string {
  return `${from}-${to}`;
}

/** What `--only` matches. */
export function caseId({ group, name }: Pick<Case, 'group' | 'name'>): string {
  return `${group}/${name}`;
}

/** The cases with those of a group adjacent, and otherwise in the same order. */
export function byGroup<T extends Pick<Case, 'group'>>(cases: T[]): T[] {
  const groups = new Set(cases.map(({ group }) => group));
  return [...groups].flatMap((name) => cases.filter(({ group }) => group === name));
}

export function requireEqual(found: unknown, expected: unknown): void {
  const [a, b] = [found, expected].map((value) => JSON.stringify(value));
  if (a !== b) throw new Error(`wrong result: ${a}, which should be ${b}`);
}

export const programAt = (name: string): string => fileURLToPath(new URL(`../programs/${name}`, import.meta.url));

export const node = (...args: string[]): string => shellCommand([process.execPath, ...args]);
