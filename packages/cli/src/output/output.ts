import type { Writable } from 'node:stream';
import { escapeControls } from './escape.js';
import type { JsonLog } from './json-log.js';
import { jsonLine } from './json-text.js';
import { maskPasswords } from './passwords.js';

type Stream = Writable & { isTTY?: boolean; columns?: number };

const CLEAR_LINE = '\r\x1b[K';

/** Text as it will be shown. */
export function printable(text: string): string {
  return escapeControls(maskPasswords(text));
}

/** The way to standard output and standard error. What passes is escaped and has its passwords masked. */
export class Output {
  private statusLine = '';
  private reserved = false;

  constructor(
    private readonly stdout: Stream,
    private readonly stderr: Stream,
    /** Takes the place of all text on standard error. */
    readonly log?: JsonLog,
  ) {
    // A copy matters more than its commentary, so it goes on when nobody is listening.
    stderr.on('error', () => {});
    stdout.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code === 'EPIPE' || this.reserved) return;
      this.error('connect', `Cannot write to standard output: ${error.message}.`);
      process.exitCode ||= 1;
    });
  }

  /** The width of standard error, if it is a terminal that can redraw a line. */
  get columns(): number | undefined {
    return !this.log && this.stderr.isTTY && process.env.TERM !== 'dumb' ? this.stderr.columns || 80 : undefined;
  }

  /** Leaves standard output, and its errors, to a sink. The JSON report then goes to standard error. */
  reserveStdout(): void {
    this.reserved = true;
  }

  /** A line on standard output. */
  result(line: string): void {
    this.stdout.write(`${printable(line)}\n`);
  }

  json(value: unknown): void {
    if (!this.reserved) this.stdout.write(jsonLine(value));
    else if (!this.log) this.stderr.write(jsonLine(value));
  }

  /** A line on standard error, above the status line. */
  note(line: string): void {
    if (this.log) this.log.write('info', 'message', { message: line });
    else this.stderr.write(`${this.statusLine && CLEAR_LINE}${printable(line)}\n${this.statusLine}`);
  }

  readonly warn = (message: string): void => (this.log ? this.log.warn(message) : this.note(`warning: ${message}`));

  /** Why the command fails. */
  error(code: string, message: string): void {
    if (this.log) this.log.outcome.error ??= { code, message };
    else this.note(`error: ${message}`);
  }

  /** The command's report: as these lines, or as data in the log's last line. */
  summary(report: object, lines: readonly string[] = []): void {
    if (this.log) this.log.outcome.report = report;
    else for (const line of lines) this.note(line);
  }

  /** Redraws the terminal's last line. An empty one removes it. */
  status(line: string): void {
    const shown = printable(line);
    if (shown !== this.statusLine) this.stderr.write(CLEAR_LINE + shown);
    this.statusLine = shown;
  }
}
