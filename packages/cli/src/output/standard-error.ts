import { constants } from 'node:os';
import { StringDecoder } from 'node:string_decoder';
import { JsonLog } from './json-log.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** Text without a line break is not held back beyond this. */
const LONGEST_LINE = 1 << 20;

/** Gives a log each line that anything else writes to standard error. Returns what passes on an unfinished line. */
function divertWrites(log: JsonLog): () => void {
  const decoder = new StringDecoder();
  let rest = '';
  const pass = (message: string): void => {
    if (message !== '') log.write('warn', 'stderr', { message });
  };
  process.stderr.write = (chunk: string | Uint8Array, ...more: unknown[]): boolean => {
    const lines = (rest + (typeof chunk === 'string' ? chunk : decoder.write(Buffer.from(chunk)))).split(/\r?\n/);
    rest = (lines.at(-1) as string).length > LONGEST_LINE ? '' : (lines.pop() as string);
    lines.forEach(pass);
    const done = more.at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return true;
  };
  return () => pass(rest);
}

function divertNodeWarnings(log: JsonLog): void {
  // Under --no-warnings, Node has no listener of its own.
  const printer = process.listeners('warning').find(({ name }) => name === 'onWarning');
  if (!printer) return;
  process.off('warning', printer);
  process.on('warning', ({ name, message }) => log.warn(name === 'Rowferry' ? message : `${name}: ${message}`));
}

/** Makes standard error a JSON log for the rest of the process, and ends it with a line on the outcome. */
export function logToStandardError(): JsonLog {
  // A pipe would otherwise drop what it has not taken when the process exits, which is when the last line is written.
  (process.stderr as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(true);
  const write = process.stderr.write.bind(process.stderr);
  let ended = false;
  const log = new JsonLog((line) => ended || write(line));
  const flush = divertWrites(log);
  divertNodeWarnings(log);
  const end = (status: number): void => {
    flush();
    log.end(status);
    ended = true;
  };

  // Other listeners may still change the status, so this one has to be the last.
  const onExit = (): void => end(Number(process.exitCode ?? 0));
  const keepLast = (): void => void process.off('exit', onExit).on('exit', onExit);
  process.on('exit', onExit);
  process.on('newListener', (event, listener) => {
    if (event === 'exit' && listener !== onExit) queueMicrotask(keepLast);
  });

  for (const signal of SIGNALS) {
    const onSignal = (): void => {
      log.outcome.signal ??= signal;
      log.write('info', 'signal', { signal });
      if (process.listenerCount(signal) > 1) return;
      // Nobody else handles it, so it gets its usual effect.
      end(128 + constants.signals[signal]);
      process.off(signal, onSignal).kill(process.pid, signal);
    };
    process.on(signal, onSignal);
  }
  return log;
}
