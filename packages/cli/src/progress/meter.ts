import type { Progress } from '@rowferry/core';

const WINDOW_MS = 10_000;
const SAMPLE_MS = 250;

export interface Measurement extends Progress {
  /** From 0 to 1. Undefined where there is nothing to tell it by. */
  readonly fraction: number | undefined;
  /** The estimate, while the rows have not passed it. */
  readonly expectedRows: number | undefined;
  readonly rowsPerSecond: number | undefined;
  readonly secondsLeft: number | undefined;
  readonly secondsInPhase: number;
}

/** Works out the rate and the time left for one table. Times are in milliseconds. */
export class Meter {
  private samples: { at: number; rows: number }[];
  private phaseStart: number;

  /** The rows of the first event are an earlier run's, and do not count towards the rate. */
  constructor(
    public latest: Progress,
    now: number,
  ) {
    this.samples = [{ at: now, rows: latest.rows }];
    this.phaseStart = now;
  }

  update(progress: Progress, now: number): void {
    if (progress.phase !== this.latest.phase) this.phaseStart = now;
    // A partition is being tried again.
    if (progress.rows < this.latest.rows) this.samples = [];
    const last = this.samples.at(-1);
    if (!last || now - last.at >= SAMPLE_MS) this.samples.push({ at: now, rows: progress.rows });
    while (this.samples.length > 1 && now - this.samples[1].at >= WINDOW_MS) this.samples.shift();
    this.latest = progress;
  }

  read(now: number): Measurement {
    const { rows, estimatedRows, partitions, partitionsDone } = this.latest;
    const [oldest] = this.samples;
    const rowsPerSecond = now - oldest.at < SAMPLE_MS ? undefined : ((rows - oldest.rows) * 1000) / (now - oldest.at);
    const expectedRows = estimatedRows && rows <= estimatedRows ? estimatedRows : undefined;
    const byPartitions = partitions > 1 ? partitionsDone / partitions : undefined;
    return {
      ...this.latest,
      expectedRows,
      fraction: expectedRows ? rows / expectedRows : byPartitions,
      rowsPerSecond,
      secondsLeft: expectedRows && rowsPerSecond ? (expectedRows - rows) / rowsPerSecond : undefined,
      secondsInPhase: (now - this.phaseStart) / 1000,
    };
  }
}
