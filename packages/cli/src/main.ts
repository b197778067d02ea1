#!/usr/bin/env node
import { reportFailure } from './errors/failure.js';
import { requireFinished } from './errors/unfinished.js';
import { Output } from './output/output.js';
import { logToStandardError } from './output/standard-error.js';
import { detectShortWrites } from './output/standard-output.js';
import { runProgram } from './program.js';
import { logRuns } from './progress/log.js';

// Node 21 and later have this. Without it, pg loads Node's whole HTTP client just to tell where it runs.
(globalThis as { navigator?: object }).navigator ??= { userAgent: `Node.js/${process.versions.node.split('.')[0]}` };

const args = process.argv.slice(2);
// Looked for here, so that a command line that cannot be parsed still gets its report and its log.
const own = args.slice(0, args.includes('--') ? args.indexOf('--') : undefined);
const json = own.includes('--json');
const logsJson = own.some((word, i) => word === '--log=json' || (word === '--log' && own[i + 1] === 'json'));

detectShortWrites();
const output = new Output(process.stdout, process.stderr, logsJson ? logToStandardError() : undefined);
if (output.log) logRuns(output.log);
const report = (error: unknown): number => reportFailure(error, output, json);

process.on('uncaughtException', (error) => process.exit(report(error)));

const work = runProgram(args, output).catch((error: unknown) => {
  process.exitCode = report(error);
});
requireFinished(work, args[0] === 'run', report);
