import { batches, postgres, stream } from 'rowferry';

const keys = (/** @type {number} */ count) => Array.from({ length: count }, (_, i) => i * (1_000_000 / count));
let seconds = 0;
await stream(batches([keys(1_000_000), keys(100)]), { every: '1s' })
  .map((key) => /** @type {const} */ ([key, 1]))
  .updateChangedKeys((ones, total = 0) => total + ones.length)
  .map(([id, n]) => ({ id, n }))
  .to(postgres(process.argv[2]).sink({ table: 'counts', mode: 'upsert', key: ['id'] }))
  .start({
    onBatch({ processingMs }) {
      seconds = processingMs / 1000;
    },
  }).done;
console.log(seconds);
