import fc from 'fast-check';
import type { Moment } from '../../support/proxy.js';

/** The requests among which a fault picks one. None is a goodbye, which gets no reply. */
export const POINTS = {
  anywhere: /[A-Z]{4}/,
  rows: /COPY |LOAD DATA|SELECT .* FROM `\w+`\.`\w`/,
  commit: /COMMIT\0?$/,
};

const oneOf = <const T>(...values: T[]) => fc.noBias(fc.constantFrom(...values));

const FAULTS = ['crash', 'silence', 'outage', 'DDL', 'full disk'] as const;
export type FaultKind = (typeof FAULTS)[number];

const plansOf = (fault: FaultKind) =>
  fc
    .record({
      fault: fc.constant(fault),
      side: oneOf('source', 'target', 'target'),
      source: oneOf('postgres', 'mysql'),
      target: oneOf('postgres', 'postgres', 'mysql', 'mysql', 'published', 'published', 'sqlite'),
      job: oneOf('table', 'table', 'database', 'database', 'cursor', 'stream'),
      mode: oneOf('create', 'append', 'replace', 'upsert'),
      partitions: oneOf(1, 5),
      atomic: oneOf(true, true, true, false),
      point: oneOf('anywhere', 'anywhere', 'rows', 'commit', 'commit'),
      moment: oneOf<Moment>('request lost', 'under way', 'reply lost'),
      position: fc.noBias(fc.nat(1 << 20)),
      /** Chooses among the forms of the fault, such as which statement of DDL. */
      variant: fc.noBias(fc.nat(1 << 20)),
    })
    .filter(({ side, target, job, mode, point, atomic }) => {
      if (side === 'source' ? point === 'commit' : target === 'sqlite') return false;
      if (job === 'cursor' || job === 'stream') return atomic && (mode === 'append' || mode === 'upsert');
      return job === 'table' || atomic;
    })
    // These tables are so small that they would all be staged.
    .map((plan) => ({ ...plan, staging: plan.variant < 1 << 19 ? undefined : false }));

export type Plan = ReturnType<typeof plansOf> extends fc.Arbitrary<infer T> ? T : never;

/** The kinds take turns, so that even a few plans have each. Crashes and silences have the most forms, and come most often. */
export function samplePlans(seed: number, count: number): Plan[] {
  const turns: FaultKind[] = [...FAULTS, 'crash', 'silence', 'crash', 'DDL', 'silence'];
  const samples = turns.map((fault, i) =>
    fc.sample(plansOf(fault), { seed: seed * turns.length + i, numRuns: Math.ceil(count / turns.length) }),
  );
  return Array.from({ length: count }, (_, i) => samples[i % turns.length][Math.floor(i / turns.length)]);
}
