import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { csv } from '@rowferry/connector-file';
import { from } from '@rowferry/core';
import { batches, stream } from '@rowferry/streaming';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../support/connect.js';
import { scratch } from '../support/folder.js';
import { databaseWith } from '../support/writing.js';

/** What `folder` held each time that it was put on the disk. With `code`, that fails instead. */
function watchFlushes(folder: string, code?: string): string[][] {
  const [seen, flush] = [[], fs.fsyncSync];
  const spy = vi.spyOn(fs, 'fsyncSync').mockImplementation((descriptor) => {
    if (fs.fstatSync(descriptor).ino !== fs.statSync(folder).ino) return flush(descriptor);
    if (code) throw Object.assign(new Error(code), { code });
    seen.push(fs.readdirSync(folder));
  });
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  return seen;
}

const writers: Record<string, (path: string) => Promise<unknown>> = {
  'out.csv': (path) => from([{ n: 1 }]).to(csv(path).sink()),
  'out-1000': (path) => stream(batches([['a']]), { every: '1s' }).saveAsTextFiles(path.replace(/-1000$/, '')),
  'rejects.jsonl': async (rejects) => {
    const target = await databaseWith('sqlite', 'CREATE TABLE t (n integer CHECK (n > 1))');
    return from([{ n: 1 }]).to(connect(target).sink({ table: 't', mode: 'append' }), { rejects });
  },
};

test.each(Object.keys(writers))('the name %s is on the disk when its run ends', async (name) => {
  const at = scratch();
  const seen = watchFlushes(at());
  await writers[name](at(name));
  expect(seen.at(-1)).toEqual([name]);
});

test.each(Object.keys(writers))('a folder that cannot be written to the disk fails %s', async (name) => {
  const at = scratch();
  watchFlushes(at(), 'EIO');
  await expect(writers[name](at(name))).rejects.toThrow(new RegExp(`${name}.*EIO`));
});

test('a file system that cannot flush folders still takes files', async () => {
  const at = scratch();
  watchFlushes(at(), 'EINVAL');
  await writers['out.csv'](at('out.csv'));
  expect(fs.readFileSync(at('out.csv'), 'utf8')).toBe('n\n1\n');
});

test('a failure of a flush that runs beside the writing fails the run, though the last flush would succeed', async () => {
  const at = scratch();
  const spy = vi.spyOn(fs, 'fdatasync').mockImplementationOnce((_, done) => done(new Error('EIO')));
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  await expect(from([{ s: 'x'.repeat(5 << 20) }]).to(csv(at('out.csv')).sink())).rejects.toThrow(/out\.csv.*EIO/);
  expect(fs.readdirSync(at())).toEqual([]);
});
