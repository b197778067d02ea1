import { dirname, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isRowferryError } from '@rowferry/core';
import { JobFailure } from '../errors/failure.js';

const OWN_FOLDER = dirname(fileURLToPath(import.meta.url)) + sep;
const FRAME = /^\s+at (?:async )?(?:.*? \()?((?:file:\/\/|\/|[A-Za-z]:\\).*):(\d+):\d+\)?$/gm;
const PARSE_ERROR = /^(?:ParseError|TRANSFORM_ERROR|\w*SyntaxError): (.*?)\s*\n\s*(.+):(\d+):\d+$/s;

function shortPath(path: string): string {
  const near = relative('.', path);
  return near.startsWith('..') ? path : near;
}

/** The innermost line of the user's own code. Columns are left out, since compiling moves them. */
function origin(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  for (const [, place, line] of error.stack?.matchAll(FRAME) ?? []) {
    const path = place.startsWith('file:') ? fileURLToPath(place) : place;
    if (!path.startsWith(OWN_FOLDER) && !path.includes(`${sep}node_modules${sep}`)) return `${shortPath(path)}:${line}`;
  }
  return undefined;
}

/** What a job threw, as one line that says where it came from. */
export function locate(error: unknown, job: string): JobFailure {
  if (isRowferryError(error)) {
    // A callback's error arrives as the cause of one of ours.
    const place = error.code === 'aborted' || isRowferryError(error.cause) ? undefined : origin(error.cause);
    return new JobFailure(error.code, place ? `${place}: ${error.message}` : error.message, error.report);
  }
  if (typeof error === 'string') return new JobFailure('job', `${job} threw ${error}.`);
  if (!(error instanceof Error)) return new JobFailure('job', `${job} threw something that is not an Error.`);
  const syntax = PARSE_ERROR.exec(error.message);
  if (syntax) return new JobFailure('job', `${shortPath(syntax[2])}:${syntax[3]}: Syntax error: ${syntax[1]}`);
  const message = error.message.replace(/\nRequire stack:.*/s, '');
  return new JobFailure('job', `${origin(error) ?? job}: ${error.name === 'Error' ? '' : `${error.name}: `}${message}`);
}
