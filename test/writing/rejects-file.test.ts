import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Rejects } from '../../packages/core/src/transfer/rejects.js';

function fileWith(content: string) {
  const folder = mkdtempSync(join(tmpdir(), 'rejects-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'file');
  writeFileSync(path, content);
  return path;
}
const open = (path: string) => new Rejects({ rejects: path } as never);

test.each(['SQLite format 3\0', '{"id":1}\n'])('rejects never replace a file that holds %j', (content) => {
  const path = fileWith(content);
  expect(() => open(path)).toThrow(/something other than rejects/);
  expect(readFileSync(path, 'utf8')).toBe(content);
});

test.each(['', '{"table":"t","column":"a","reason":"bad","row":{}}\n'])(
  'rejects replace a file that holds %j',
  (content) => {
    const path = fileWith(content);
    open(path).close(true);
    expect(readFileSync(path, 'utf8')).toBe('');
  },
);
