import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { from } from 'rowferry';
import { afterAll } from 'vitest';

const folder = mkdtempSync(join(tmpdir(), 'rowferry-text-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));
let files = 0;

/** A path that is new, in a folder that is removed after the test file. */
export const freshPath = (name = 'data') => join(folder, `${files++}-${name}`);

export function fileOf(content, name?) {
  const path = freshPath(name);
  writeFileSync(path, content);
  return path;
}

export const rowsOf = (format, content, options?, run?) => from(format(fileOf(content), options).source()).collect(run);

export async function warningsOf(format, content, options?) {
  const warnings = [];
  await rowsOf(format, content, options, { onWarning: (warning) => warnings.push(warning) });
  return warnings.join('\n');
}

export async function written(dataset, format, options?, run?) {
  const path = freshPath();
  await dataset.to(format(path, options).sink(), run);
  return readFileSync(path, 'utf8');
}
