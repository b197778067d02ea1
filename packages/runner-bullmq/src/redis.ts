import { RowferryError } from '@rowferry/core';
import { messageOf } from '@rowferry/core/connector';
import { Redis } from 'ioredis';

const CONNECT_TIMEOUT_MS = 5000;

/** Fails if Redis cannot be reached now. Once it has been, the connection comes back by itself, and commands wait for it. */
export async function connectRedis(url: string, warn: (message: string) => void): Promise<Redis> {
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url))
    throw new RowferryError('usage', 'The address of Redis is redis://host:port or rediss://host:port.');
  const { host } = new URL(url);
  const redis = new Redis(url, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: (tries) => Math.min(tries * 100, 2000),
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(
        () => reject(new Error(`no answer within ${CONNECT_TIMEOUT_MS / 1000} s`)),
        CONNECT_TIMEOUT_MS,
      );
      redis.on('error', reject);
      redis
        .connect()
        .then(() => redis.ping())
        .then(resolve, reject);
    });
  } catch (error) {
    redis.disconnect();
    throw new RowferryError('connect', `Cannot connect to Redis at ${host}: ${messageOf(error)}.`);
  } finally {
    clearTimeout(timer);
  }
  redis.once('reconnecting', function lost() {
    warn(`Lost the connection to Redis at ${host}. Waiting for it.`);
    redis.once('ready', () => redis.once('reconnecting', lost));
  });
  return redis;
}
