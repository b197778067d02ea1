import { counted, formatCount, formatDuration, formatRate } from '../output/quantities.js';
import type { Measurement } from './meter.js';

/** What there is to say about a measurement, the most useful first. */
export function factsOf(measurement: Measurement): string[] {
  const { rows, expectedRows, fraction, rowsPerSecond, secondsLeft, partitions, partitionsDone } = measurement;
  if (measurement.phase !== 'copying') {
    return [`publishing ${counted(rows, 'row')}`, `${formatDuration(measurement.secondsInPhase)} so far`];
  }
  // An estimate can be low, so only publishing shows that every row has been read.
  const percent = expectedRows && `${Math.min(99, Math.floor((fraction ?? 0) * 100))}% `;
  return [
    `${percent ?? ''}${counted(rows, 'row')}`,
    secondsLeft !== undefined && `${formatDuration(Math.ceil(secondsLeft))} left`,
    rowsPerSecond !== undefined && formatRate(rowsPerSecond),
    partitions > 1 && `${formatCount(partitionsDone)}/${formatCount(partitions)} partitions`,
  ].filter((fact) => fact !== false);
}
