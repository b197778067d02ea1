import type { Command } from 'commander';
import { interruptible } from '../interrupt.js';
import type { Output } from '../output/output.js';
import { checkCombinations } from './combinations.js';
import { addCopyFlags, type CopyFlags } from './flags.js';

const MORE_HELP = `
FROM and TO:
  postgres://user:password@host:port/database   or postgresql://
  mysql://user:password@host:port/database      or mariadb://
  sqlite:PATH, or a path that ends in .db, .db3, .sqlite or .sqlite3
  Any of these URLs after jdbc:
  env:NAME reads one from a variable, which keeps it out of the process list.

Examples:
  rowferry copy env:SHOP_URL env:WAREHOUSE_URL --table orders --table customers
  rowferry copy mysql://ann@localhost/shop shop.db --table orders \\
    --partition-by placed_at --partitions 16
  rowferry copy shop.db postgres://localhost/shop --table orders --mode upsert \\
    --cast 'total=decimal(10,2)' --rejects rejects.jsonl
  rowferry copy env:SHOP_URL big.db --to-table big_orders \\
    --query 'SELECT id, total FROM orders WHERE total > 1000'

Exit status: 0 done, 1 failed, 2 wrong usage, 130 or 143 interrupted.`;

export function addCopyCommand(program: Command, output: Output): void {
  addCopyFlags(program.command('copy'))
    .summary('copy tables or a query from one database to another')
    .description(
      'Copies tables, or the rows of a query, from one database to another. Each table is written whole or not at all.',
    )
    .argument('<FROM>')
    .argument('<TO>')
    .addHelpText('after', MORE_HELP)
    .action(async (from: string, to: string, flags: CopyFlags) => {
      checkCombinations(flags);
      await interruptible(output, async (signal) => {
        const { runCopy } = await import('./run.js');
        const report = await runCopy(from, to, flags, output, signal);
        if (flags.json) output.json(report);
      });
    });
}
