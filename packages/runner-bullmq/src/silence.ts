import { Cluster, type Redis } from 'ioredis';

const TICK_MS = 250;

/**
 * Closes a socket whose commands have had no answer for too long. The client then connects again and repeats them. Its
 * own `socketTimeout` would keep the process alive that long after it has disconnected.
 */
export function dropWhenSilent(redis: Redis | Cluster, limitMs: number): void {
  const seen = new WeakMap<Redis, { bytesRead: number; silentMs: number }>();
  const timer = setInterval(() => {
    for (const node of redis instanceof Cluster ? redis.nodes() : [redis]) {
      const [last, bytesRead] = [seen.get(node), node.stream?.bytesRead];
      const silentMs =
        node.commandQueue?.length > 0 && last && last.bytesRead === bytesRead ? last.silentMs + TICK_MS : 0;
      seen.set(node, { bytesRead, silentMs: silentMs > limitMs ? 0 : silentMs });
      if (silentMs > limitMs) node.stream.destroy();
    }
  }, TICK_MS).unref();
  redis.once('end', () => clearInterval(timer));
}
