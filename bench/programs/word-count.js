import { batches, stream } from 'rowferry';

const [BATCHES, LINES, WORDS, VOCABULARY] = [50, 20_000, 10, 10_000];

let state = 1;
const word = () => {
  state = (state * 48271) % 2147483647;
  return `word${state % VOCABULARY}`;
};
const all = Array.from({ length: BATCHES }, () =>
  Array.from({ length: LINES }, () => Array.from({ length: WORDS }, word).join(' ')),
);

/** @type {[string, number][]} */
let counts = [];
const start = performance.now();
if (process.argv[2] === 'loop') {
  const totals = new Map();
  for (const lines of all) {
    for (const line of lines) for (const each of line.split(' ')) totals.set(each, (totals.get(each) ?? 0) + 1);
    counts = [...totals];
  }
} else {
  await stream(batches(all), { every: '1s' })
    .flatMap((line) => line.split(' '))
    .map((each) => /** @type {const} */ ([each, 1]))
    .updateStateByKey((ones, total = 0) => total + ones.length)
    .forEachBatch(async (batch) => {
      counts = await batch.collect();
    });
}
const seconds = (performance.now() - start) / 1000;
console.log(`${counts.length} ${counts.reduce((sum, [, count]) => sum + count, 0)}\n${seconds}`);
