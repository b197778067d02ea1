// Keeps running counts of the words that arrive on a socket. Start `nc -lk 9999`, type into it, and run:
//   rowferry run examples/wordcount.ts [PORT] [mysql://user@host/database | FILE.db] [FOLDER]
// The counts are committed with the rows of wordcount(word, count), so they survive a restart.
import { join } from 'node:path';
import { mysql, type StreamJob, socketLines, sqlite, stream } from 'rowferry';

export default function ({
  args: [port = '9999', target = 'wordcount.db', folder = 'wordcounts'],
}: {
  args: string[];
}): StreamJob {
  const database = /^(mysql|mariadb):/.test(target) ? mysql(target) : sqlite(target);

  const counts = stream(socketLines({ host: 'localhost', port: Number(port) }), { every: '1s' })
    .flatMap((line) => line.match(/\S+/g) ?? [])
    .map((word) => [word, 1] as const)
    .updateStateByKey((ones, total = 0) => total + ones.length);

  counts.print();
  counts.saveAsTextFiles(join(folder, 'counts'));
  counts
    .map(([word, count]) => ({ word, count }))
    .to(database.sink({ table: 'wordcount', mode: 'upsert', key: ['word'] }));
  return counts.start();
}
