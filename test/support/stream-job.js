// A job with state, a window and outputs of every kind. It prints a dot after each batch, and ends once it is idle.
import { join } from 'node:path';
import * as rowferry from '../../dist/index.js';

const [kind, url, input, folder] = process.argv.slice(2);
const { postgres, mysql, sqlite } = rowferry;
const database = { postgres, mysql, sqlite }[kind](url);
const lines = rowferry.stream(rowferry.tailLines(input), { every: 1 });
const ones = lines.flatMap((line) => line.split(' ').slice(1)).map((word) => [word, 1]);
const asRow = ([word, n]) => ({ word, n });

lines.map((line) => ({ line })).to(database.sink({ table: 'log' }));
ones
  .updateChangedKeys((values, total = 0n) => total + BigInt(values.length))
  .map(asRow)
  .to(database.sink({ table: 'totals', mode: 'upsert', key: ['word'] }));
ones
  .reduceByKeyAndWindow((a, b) => a + b, 4, 2, { inverse: (a, b) => a - b, filter: ([, n]) => n > 0 })
  .map(asRow)
  .to(database.sink({ table: 'recent' }));
lines.map((line) => ({ line })).to(sqlite(join(folder, 'second.db')).sink({ table: 'log' }));
lines.saveAsTextFiles(join(folder, 'files', 'lines'));

let idle = 0;
const job = lines.start({
  maxBatchRows: 10,
  onBatch({ rowsRead }) {
    process.stdout.write('.');
    if (rowsRead === 0 && ++idle === 8) job.stop();
  },
});
await job.done;
