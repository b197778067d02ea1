import type { Command } from 'commander';
import { parseEndpoint } from '../endpoints/endpoint.js';
import { isStandardOutput } from '../endpoints/files.js';
import { interruptible } from '../errors/interrupt.js';
import type { Output } from '../output/output.js';
import { checkCombinations } from './combinations.js';
import { addCopyFlags, type CopyFlags } from './flags.js';

const MORE_HELP = `
FROM and TO:
  postgres://user:password@host:port/database   or postgresql://
  mysql://user:password@host:port/database      or mariadb://
  sqlite:PATH, or a path that ends in .db, .db3, .sqlite or .sqlite3
  Any of these URLs after jdbc:
  A file or quoted glob: .csv .tsv .jsonl .ndjson .json .parquet .txt .log,
    each also with .gz
  - for standard input or output, as CSV unless a flag names another format
  An address of another connector: see rowferry connectors
  env:NAME reads one from a variable, which keeps it out of the process list.

Examples:
  rowferry copy env:SHOP_URL env:WAREHOUSE_URL --verify
  rowferry copy env:SHOP_URL env:WAREHOUSE_URL --table orders --cursor id
  rowferry copy mysql://ann@localhost/shop shop.db --table orders \\
    --partition-by placed_at --partitions 16
  rowferry copy shop.db postgres://localhost/shop --table orders --mode upsert \\
    --cast 'total=decimal(10,2)' --rejects rejects.jsonl
  rowferry copy env:SHOP_URL big.db --to-table big_orders \\
    --query 'SELECT id, total FROM orders WHERE total > 1000'
  rowferry copy people.csv postgres://localhost/shop --mode append
  rowferry copy 'logs/*.jsonl.gz' logs.parquet
  rowferry copy shop.db - --table orders --to-format jsonl | head

Exit status: 0 done, 1 failed, 2 wrong usage, 130 or 143 interrupted.`;

export function addCopyCommand(program: Command, output: Output): void {
  addCopyFlags(program.command('copy'))
    .summary('copy rows between databases and files')
    .description(
      'Copies a whole database, tables, the rows of a query, or files, to a database or a file. Each table or file is written whole or not at all.',
    )
    .addHelpText('after', MORE_HELP)
    .action(async (from: string, to: string, flags: CopyFlags) => {
      const target = await parseEndpoint(to, 'TO', flags);
      if (isStandardOutput(target)) output.reserveStdout();
      const source = await parseEndpoint(from, 'FROM', flags);
      const invocation = { source, target, flags, output };
      checkCombinations(invocation);
      await interruptible(output, async (signal) => {
        const { runCopy } = await import('./run.js');
        const { execute } = await import('../scale/execute.js');
        const report = await execute({ from, to }, flags, output, () => runCopy(invocation, signal));
        if (report && flags.json) output.json(report);
      });
    });
}
