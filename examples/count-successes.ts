// Counts the rows of a partitioned query that contain a word.
//   rowferry run examples/count-successes.ts mysql://user@host/database
import { byPlaceholders, from, mysql } from 'rowferry';

export default async function ({ args: [url] }: { args: string[] }): Promise<void> {
  const contents = mysql(url).source({
    query: 'SELECT content FROM t WHERE id >= ? AND id <= ?',
    partitioner: byPlaceholders({ lower: 1, upper: 100, partitions: 3 }),
  });
  const successes = await from(contents)
    .filter(({ content }) => typeof content === 'string' && content.includes('success'))
    .count();
  console.log(successes);
}
