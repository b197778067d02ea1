import { threadId } from 'node:worker_threads';
import { byRange, from, sqlite } from 'rowferry';

export default ({ args: [target] }: { args: string[] }) =>
  from(sqlite('shop.db').source({ table: 'orders', partitioner: byRange({ column: 'id', partitions: 4 }) }))
    .map((order) => ({ ...order, thread: threadId }))
    .to(sqlite(target).sink({ table: 'orders' }));
