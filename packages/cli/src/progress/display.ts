import type { Progress } from '@rowferry/core';
import type { Output } from '../output/output.js';
import { factsOf } from './facts.js';
import { type Measurement, Meter } from './meter.js';

const REDRAW_MS = 100;
const FIRST_LINE_MS = 2000;
const NEXT_LINE_MS = 10_000;

type DrawBar = (measurement: Measurement, columns: number) => string;

/** Shows progress on standard error: a bar on a terminal, and a line now and then anywhere else. */
export class ProgressDisplay {
  /** The tables under way. The one that began first is shown. */
  private readonly meters = new Map<string, Meter>();
  private due: number;
  /** Keeps the clock moving while no rows arrive. */
  private readonly timer = setInterval(() => this.show(), REDRAW_MS).unref();

  static async start(output: Output): Promise<ProgressDisplay> {
    return new ProgressDisplay(output, output.columns === undefined ? undefined : (await import('./bar.js')).drawBar);
  }

  private constructor(
    private readonly output: Output,
    private readonly drawBar: DrawBar | undefined,
  ) {
    this.due = performance.now() + (drawBar ? 0 : FIRST_LINE_MS);
  }

  readonly update = (progress: Progress): void => {
    const now = performance.now();
    const meter = this.meters.get(progress.table);
    const previous = meter?.latest;
    if (progress.phase === 'done') this.meters.delete(progress.table);
    else if (meter) meter.update(progress, now);
    else this.meters.set(progress.table, new Meter(progress, now));
    // A driver that blocks the thread gives the timer no turn until the phase is over.
    if (this.drawBar && progress.phase !== previous?.phase) this.due = now;
    this.show();
  };

  stop(): void {
    clearInterval(this.timer);
    this.output.status('');
  }

  private show(): void {
    const now = performance.now();
    const [meter] = this.meters.values();
    if (!meter || now < this.due) return;
    const measurement = meter.read(now);
    if (this.drawBar) this.output.status(this.drawBar(measurement, this.output.columns ?? 80));
    else this.output.note(`${measurement.table}: ${factsOf(measurement).join(', ')}`);
    this.due = now + (this.drawBar ? REDRAW_MS : NEXT_LINE_MS);
  }
}
