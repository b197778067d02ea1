#!/usr/bin/env node
import { reportFailure } from './errors/failure.js';
import { Output } from './output/output.js';
import { runProgram } from './program.js';

// Node 21 and later have this. Without it, pg loads Node's whole HTTP client just to tell where it runs.
(globalThis as { navigator?: object }).navigator ??= { userAgent: `Node.js/${process.versions.node.split('.')[0]}` };

const args = process.argv.slice(2);
// Looked for here, so that a command line that cannot be parsed still gets its report.
const json = args.slice(0, args.includes('--') ? args.indexOf('--') : undefined).includes('--json');
const output = new Output(process.stdout, process.stderr);

process.on('uncaughtException', (error) => process.exit(reportFailure(error, output, json)));

runProgram(args, output).catch((error: unknown) => {
  process.exitCode = reportFailure(error, output, json);
});
