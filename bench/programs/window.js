import { batches, stream } from 'rowferry';

const [KEYS, WARM_UP, SLIDES] = [1000, 1000, 1000];
const length = Number(process.argv[2]);

const pairs = Array.from({ length: KEYS }, (_, key) => /** @type {const} */ ([key, 1]));
let [total, start] = [0, 0];
await stream(batches(Array.from({ length: WARM_UP + SLIDES }, () => pairs)), { every: 1 })
  .reduceByKeyAndWindow((a, b) => a + b, length, 1, { inverse: (a, b) => a - b })
  .forEachBatch(async (batch, time) => {
    total = (await batch.collect()).reduce((sum, [, count]) => sum + count, 0);
    if (time === WARM_UP) start = performance.now();
  });
console.log(`${total}\n${(performance.now() - start) / 1000}`);
