import type { Progress } from '@rowferry/core';
import type { RunEvent } from '@rowferry/core/runtime';
import { watchRuns } from '../output/events.js';
import type { JsonLog } from '../output/json-log.js';
import { Meter } from './meter.js';

const LOG_INTERVAL_MS = 5000;

const whole = (value: number | undefined): number | undefined => (value === undefined ? value : Math.round(value));

/** Turns what runs and streams announce into lines of the log. */
export class RunLog {
  private readonly meters = new Map<string, Meter>();
  /** The rows that were read for no sink, in all and as of the last tick. */
  private read = { rows: 0, before: 0, since: performance.now() };

  constructor(private readonly log: JsonLog) {}

  /** While a stream runs, its batches stand for the reads and writes that they are made of. */
  record(event: RunEvent, streaming: boolean): void {
    const { log } = this;
    if (event.event === 'warning') log.warn(event.message);
    else if (event.event === 'retry') log.write('warn', 'retry', event);
    else if (event.event === 'batch') this.batch(event);
    else if (event.event === 'ended') {
      for (const { name, partitions, ...counts } of event.report?.tables ?? []) {
        this.meters.delete(name);
        if (!streaming) log.write('info', 'table', { table: name, ...counts, partitions: partitions.length });
      }
    } else if (streaming) return;
    else if (event.event === 'progress') this.update(event.progress);
    else if (event.event === 'read') this.read.rows += event.rows;
  }

  /** A line for each table under way, also if it has not moved. */
  tick(): void {
    for (const meter of this.meters.values()) this.progress(meter);
    const [{ rows, before, since }, now] = [this.read, performance.now()];
    const rowsPerSecond = whole(((rows - before) * 1000) / (now - since));
    if (this.meters.size === 0 && rows > before)
      this.log.write('info', 'progress', { phase: 'reading', rows, rowsPerSecond });
    this.read = { rows, before: rows, since: now };
  }

  private update(progress: Progress): void {
    const now = performance.now();
    const known = this.meters.get(progress.table);
    const isNewPhase = known?.latest.phase !== progress.phase;
    const meter = known ?? new Meter(progress, now);
    meter.update(progress, now);
    if (progress.phase === 'done') this.meters.delete(progress.table);
    else this.meters.set(progress.table, meter);
    if (isNewPhase) this.progress(meter);
  }

  private progress(meter: Meter): void {
    const { rowsPerSecond, secondsLeft } = meter.read(performance.now());
    this.log.write('info', 'progress', {
      ...meter.latest,
      rowsPerSecond: whole(rowsPerSecond),
      secondsLeft: whole(secondsLeft),
    });
  }

  private batch({
    stream,
    time,
    rowsRead,
    rowsWritten,
    rowsRejected,
    delayMs,
    processingMs,
  }: RunEvent & { event: 'batch' }): void {
    this.log.write('info', 'batch', {
      stream,
      batchTime: new Date(time).toISOString(),
      rowsRead,
      rowsWritten,
      rowsRejected,
      lagMs: whole(delayMs + processingMs),
      processingMs: whole(processingMs),
    });
  }
}

/** Logs every run and stream of this thread from here on. */
export function logRuns(log: JsonLog): void {
  const runs = new RunLog(log);
  watchRuns((event, underWay) => runs.record(event, underWay.stream > 0));
  setInterval(() => runs.tick(), LOG_INTERVAL_MS).unref();
}
