import type { Report, RowferryError } from '@rowferry/core';
import type { Output } from '../output/output.js';
import { asFlag } from './advice.js';
import { Interrupted } from './interrupt.js';
import { UsageError } from './usage.js';

interface Failure {
  status: number;
  code: string;
  message: string;
  report?: Report;
}

/** An error of a job module, already worded. The options that it names are the job's, not flags. */
export class JobFailure extends Error {
  constructor(
    readonly code: string,
    message: string,
    readonly report?: Report,
  ) {
    super(message);
  }
}

function describe(error: unknown): Failure {
  if (error instanceof UsageError) return { status: 2, code: 'usage', message: error.message };
  if (error instanceof JobFailure) return { status: 1, code: error.code, message: error.message, report: error.report };
  if (error instanceof Interrupted) {
    const failure = describe(error.cause);
    const code = ['internal', 'job'].includes(failure.code) ? 'aborted' : failure.code;
    return { ...failure, status: error.status, code };
  }
  // Known by its name, so that help and wrong usage need not wait for core to load.
  if (error instanceof Error && error.name === 'RowferryError') {
    const { code, text, report } = error as RowferryError;
    const message =
      text?.parts.map((part) => (typeof part === 'string' ? part : asFlag(part))).join('') ?? error.message;
    return { status: code === 'usage' ? 2 : 1, code, message, report };
  }
  return { status: 1, code: 'internal', message: error instanceof Error ? error.message : String(error) };
}

/** Tells the user what went wrong, and gives the exit status. */
export function reportFailure(error: unknown, output: Output, json: boolean): number {
  const { status, code, message, report } = describe(error);
  output.status('');
  output.error(code, message);
  if (report) output.summary(report);
  if (json) output.json({ tables: [], warnings: [], seconds: 0, ...report, ok: false, error: { code, message } });
  return status;
}
