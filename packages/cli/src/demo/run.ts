import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RowferryError } from '@rowferry/core';
import { runCopy } from '../copy/run.js';
import { parseEndpoint } from '../endpoints/endpoint.js';
import type { Output } from '../output/output.js';
import { counted, formatCount } from '../output/quantities.js';
import { compareOrders } from './compare.js';
import { generateOrders } from './orders.js';

const ROWS = 300_000;
const PARTITIONS = 8;

export async function runDemo(output: Output, signal: AbortSignal): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'rowferry-demo-'));
  const [shop, backup] = [join(folder, 'shop.db'), join(folder, 'backup.db')];
  // On exit, because a second Ctrl-C runs no `finally`.
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));

  output.result(`Generating ${counted(ROWS, 'order')} with NULLs, Unicode, decimals and 64-bit integers.`);
  try {
    generateOrders(shop, ROWS);
  } catch (cause) {
    throw new RowferryError('connect', `Cannot write ${shop}: ${(cause as Error).message}.`, { cause });
  }

  output.result('');
  output.result(`$ rowferry copy shop.db backup.db --table orders --partitions ${PARTITIONS}`);
  const [source, target] = [await parseEndpoint(shop, 'FROM'), await parseEndpoint(backup, 'TO')];
  await runCopy({ source, target, flags: { table: ['orders'], partitions: PARTITIONS }, output }, signal);

  const { equal, original, copy } = compareOrders(shop, backup);
  if (equal !== original || copy !== original) {
    const found = `of ${counted(original, 'row')}, ${formatCount(equal)} arrived unchanged, and the copy has ${formatCount(copy)}`;
    throw new RowferryError('value', `The two files differ: ${found}.`);
  }
  output.result('');
  output.result(`Compared the two files with plain SQL: all ${counted(equal, 'row')} are equal.`);
  output.result('To copy your own data, see rowferry copy --help.');
}
