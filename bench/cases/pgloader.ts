import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { programPath } from '../../test/servers/index.js';
import { shellCommand } from '../../test/servers/shell.js';
import { type Kind, kinds } from '../databases/database.js';
import type { Fixture } from '../fixture.js';
import { type Case, pairName } from './case.js';

export function pgloaderCases(fixture: Fixture): Case[] {
  return kinds.map((from) => {
    const file = join(fixture.folder, `${from}.load`);
    return {
      group: pairName(from, 'postgres'),
      name: 'pgloader',
      target: 'postgres',
      inputs: [from],
      prepare: `${shellCommand(['printf', '%s', loadCommand(from, fixture)])} > ${shellCommand([file])}`,
      script: shellCommand([programPath('pgloader'), '--root-dir', join(fixture.folder, 'pgloader'), file]),
    };
  });
}

function loadCommand(from: Kind, { rows, sources, targets }: Fixture): string {
  // Each unit of concurrency is a reader and a writer. Only the MySQL source can use more than one reader.
  const concurrency = Math.max(2, availableParallelism());
  const options = [`workers = ${2 * concurrency}`, `concurrency = ${concurrency}`, 'on error stop'];
  const clauses: string[] = [];
  if (from === 'mariadb') {
    const rowsPerRange = Math.min(50_000, Math.ceil(rows / (2 * concurrency)));
    options.push('multiple readers per thread', `rows per range = ${rowsPerRange}`);
    clauses.push(`ALTER SCHEMA '${new URL(sources.mariadb.url).pathname.slice(1)}' RENAME TO 'public'`);
  }
  const source = sources[from].url.replace(/^sqlite:/, 'sqlite://');
  return `LOAD DATABASE FROM ${source} INTO ${targets.postgres.url} WITH ${options.join(', ')} ${clauses.join(' ')};\n`;
}
