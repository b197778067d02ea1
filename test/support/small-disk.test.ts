import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { hasSmallDisks, smallDisk } from './small-disk.js';

test.runIf(hasSmallDisks)('a small disk fills, has room again, and is not mounted for the machine', async () => {
  const disk = await smallDisk(64 << 10);
  writeFileSync(disk.outside('a'), 'text');
  const copy = () => disk.exec('cp', ['a', 'b'], { cwd: disk.path(), env: { LC_ALL: 'C' } });
  disk.fill();
  expect((await copy()).stderr).toContain('No space left on device');
  disk.makeRoom();
  expect((await copy()).status).toBe(0);
  expect(readFileSync(disk.outside('b'), 'utf8')).toBe('text');
  disk.remount('ro');
  expect((await copy()).stderr).toContain('Read-only file system');
  expect(readdirSync(disk.path())).toEqual([]);
});
