import { type Case, caseId } from './cases/case.js';
import type { Sample } from './measure.js';
import type { Outcome } from './run.js';

/** All that a run found out about a case. */
export interface Measured extends Outcome {
  group: string;
  name: string;
  /** How many rows were copied, if the seconds were scaled up from fewer than all. */
  scaledFromRows?: number;
  /** The ids of the cases that it is set against. */
  compareWith: string[];
}

export interface Result extends Measured {
  /** Absent if the case failed, or no run of it finished. */
  median?: Sample;
  /** This case's median time over that of each other case, by its id. Below 1 is faster. */
  timeRatios: Record<string, number>;
}

export function measured(outcomes: Map<Case, Outcome>, rows: number): Measured[] {
  return [...outcomes].map(([{ group, name, firstRows = rows, compareWith = [] }, outcome]) => ({
    group,
    name,
    scaledFromRows: firstRows < rows ? firstRows : undefined,
    compareWith: compareWith.map(caseId),
    ...outcome,
  }));
}

export function summarise(cases: Measured[]): Result[] {
  const medians = new Map(cases.map((each) => [caseId(each), medianOf(each)]));
  return cases.map((each) => {
    const median = medians.get(caseId(each));
    const timeRatios: Record<string, number> = {};
    for (const other of each.compareWith) {
      const theirs = medians.get(other);
      if (median && theirs) timeRatios[other] = median.seconds / theirs.seconds;
    }
    return { ...each, median, timeRatios };
  });
}

function medianOf({ samples, error }: Outcome): Sample | undefined {
  if (error || samples.length === 0) return undefined;
  const middle = (measure: keyof Sample): number => {
    const sorted = samples.map((sample) => sample[measure]).sort((a, b) => a - b);
    return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  };
  return {
    seconds: middle('seconds'),
    megabytes: middle('megabytes'),
    cpuSeconds: middle('cpuSeconds'),
    serverCpuSeconds: middle('serverCpuSeconds'),
  };
}
