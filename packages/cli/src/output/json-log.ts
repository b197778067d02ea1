import { jsonLine } from './json-text.js';

export type Level = 'info' | 'warn' | 'error';

/** A warning reaches the log by several ways at once, and is written once in this time. */
const ECHO_MS = 1000;
const REMEMBERED_WARNINGS = 1000;

/** What the last line says beyond the exit status. */
interface Outcome {
  signal?: string;
  error?: { code: string; message: string };
  report?: unknown;
}

/** The log of `--log json`: one object on each line. */
export class JsonLog {
  readonly outcome: Outcome = {};
  /** Leaves out what is only information, but for the last line. */
  quiet = false;
  private readonly warned = new Map<string, number>();

  constructor(private readonly send: (line: string) => void) {}

  write(level: Level, event: string, fields: object): void {
    if (this.quiet && level === 'info' && event !== 'end') return;
    this.send(jsonLine({ time: new Date().toISOString(), level, event, ...fields }));
  }

  warn(message: string): void {
    const now = performance.now();
    if (now - (this.warned.get(message) ?? -Infinity) < ECHO_MS) return;
    this.warned.set(message, now);
    const [oldest] = this.warned.keys();
    if (this.warned.size > REMEMBERED_WARNINGS) this.warned.delete(oldest);
    this.write('warn', 'warning', { message });
  }

  hasWarned(message: string): boolean {
    return this.warned.has(message);
  }

  end(status: number): void {
    const seconds = Math.round(performance.now()) / 1000;
    this.write(status === 0 ? 'info' : 'error', 'end', { ok: status === 0, status, seconds, ...this.outcome });
  }
}
