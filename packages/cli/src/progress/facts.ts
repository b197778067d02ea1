import { counted, formatCount, formatDuration, formatRate } from '../output/quantities.js';
import type { Reading } from './meter.js';

/** What there is to say about a reading, the most useful first. */
export function factsOf(reading: Reading): string[] {
  const { rows, expectedRows, fraction, rowsPerSecond, secondsLeft, partitions, partitionsDone } = reading;
  if (reading.phase !== 'copying') {
    return [`publishing ${counted(rows, 'row')}`, `${formatDuration(reading.secondsInPhase)} so far`];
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
