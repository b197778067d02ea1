import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { RowferryError } from '@rowferry/core';
import { exactJson, messageOf, syncFolder } from '@rowferry/core/connector';
import type { Effect } from '../graph/node.js';

const ROWS_PER_WRITE = 10_000;

function* textOf(rows: readonly unknown[]): Generator<string> {
  for (let at = 0; at < rows.length; at += ROWS_PER_WRITE) {
    const lines = rows.slice(at, at + ROWS_PER_WRITE).map((row) => (typeof row === 'string' ? row : exactJson(row)));
    yield `${lines.join('\n')}\n`;
  }
}

/** A folder for each batch, which appears whole, with a file for each partition. */
export function textFiles(prefix: string, suffix: string | undefined): Effect {
  return async ({ partitions }, time) => {
    const folder = `${prefix}-${time}${suffix ? `.${suffix}` : ''}`;
    const draft = join(dirname(folder), `.${basename(folder)}.partial`);
    try {
      await rm(draft, { recursive: true, force: true });
      await mkdir(draft, { recursive: true });
      for (const [i, rows] of partitions.entries())
        await writeFile(join(draft, `part-${String(i).padStart(5, '0')}`), textOf(rows), { flush: true });
      syncFolder(draft);
      await rm(folder, { recursive: true, force: true });
      await rename(draft, folder);
      syncFolder(dirname(folder));
    } catch (error) {
      await rm(draft, { recursive: true, force: true }).catch(() => {});
      const code = error instanceof TypeError ? 'value' : 'connect';
      throw new RowferryError(code, `Cannot write ${folder}: ${messageOf(error)}.`, { cause: error });
    }
  };
}
