import { type Case, caseId } from './cases/case.js';
import type { Sample } from './measure.js';
import type { Outcome } from './run.js';

export interface Result extends Outcome {
  group: string;
  name: string;
  /** Absent if the case failed. */
  median?: Sample;
  /** How many rows were copied, if the seconds were scaled up from fewer than all. */
  scaledFromRows?: number;
  /** This case's median time over that of each other case, by its id. Below 1 is faster. */
  timeRatios: Record<string, number>;
}

export function summarise(outcomes: Map<Case, Outcome>, rows: number): Result[] {
  return [...outcomes].map(([{ group, name, firstRows = rows, compareWith = [] }, outcome]) => {
    const median = medianOf(outcome);
    const timeRatios: Record<string, number> = {};
    for (const other of compareWith) {
      const theirs = medianOf(outcomes.get(other));
      if (median && theirs) timeRatios[caseId(other)] = median.seconds / theirs.seconds;
    }
    return { group, name, median, scaledFromRows: firstRows < rows ? firstRows : undefined, timeRatios, ...outcome };
  });
}

function medianOf(outcome: Outcome | undefined): Sample | undefined {
  if (!outcome || outcome.error) return undefined;
  const middle = (measure: keyof Sample): number => {
    const sorted = outcome.samples.map((sample) => sample[measure]).sort((a, b) => a - b);
    return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  };
  return { seconds: middle('seconds'), megabytes: middle('megabytes') };
}
