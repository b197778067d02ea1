import { RowferryError } from '@rowferry/core';
import { messageOf } from '@rowferry/core/connector';
import { backoff } from '@rowferry/core/runtime';
import { Cluster, Redis } from 'ioredis';
import { dropWhenSilent } from './silence.js';

const CONNECT_TIMEOUT_MS = 5000;
const DEFAULT_SILENCE_MS = 30_000;
/** A command to a cluster is tried again every 100 ms, so this many tries outlast a failover. */
const CLUSTER_TRIES = 1200;

export interface RedisConnection {
  readonly redis: Redis | Cluster;
  /** What BullMQ's keys start with. In a cluster it is a hash tag, since one script uses several of them. */
  readonly prefix: string;
  /** The database number. */
  readonly db: number;
  /** Another connection like this one. */
  duplicate(): Redis | Cluster;
  /** How many milliseconds the connection has been down for. */
  downFor(): number;
}

const retryStrategy = (tries: number): number => backoff(tries - 1, 2000);

/** Connects, and gives the answer to a first command. */
async function reach<R>(redis: Redis | Cluster, what: string, ask: () => Promise<R>): Promise<R> {
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve, reject) => {
      timer = setTimeout(
        () => reject(new Error(`no answer within ${CONNECT_TIMEOUT_MS / 1000} s`)),
        CONNECT_TIMEOUT_MS,
      );
      redis.on('error', reject);
      redis.connect().then(ask).then(resolve, reject);
    });
  } catch (error) {
    redis.disconnect();
    throw new RowferryError('connect', `Cannot connect to ${what}: ${messageOf(error).replace(/\.$/, '')}.`);
  } finally {
    clearTimeout(timer);
  }
}

async function topologyOf(node: Redis): Promise<{ clustered: boolean; alone: boolean }> {
  if (!/^cluster_enabled:1/m.test(await node.info())) return { clustered: false, alone: true };
  const state = await node.cluster('INFO');
  if (!/^cluster_state:ok/m.test(state)) throw new Error('its cluster is down, or has slots that no node serves');
  return { clustered: true, alone: /^cluster_known_nodes:1\b/m.test(state) };
}

function clusterOf({ options }: Redis): Cluster {
  const { host = 'localhost', port = 6379, username, password, tls, family } = options;
  return new Cluster([{ host, port }], {
    lazyConnect: true,
    clusterRetryStrategy: retryStrategy,
    maxRedirections: CLUSTER_TRIES,
    // A certificate is for the name, and not for the address that it stands for.
    dnsLookup: (name, found) => found(null, name),
    redisOptions: { username, password, tls, family, maxRetriesPerRequest: null },
  });
}

/**
 * Fails if Redis cannot be reached now. Once it has been, a connection that is lost or silent is replaced, and commands
 * wait for the new one.
 */
export async function connectRedis(
  url: string,
  warn: (message: string) => void,
  silenceMs = DEFAULT_SILENCE_MS,
): Promise<RedisConnection> {
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url))
    throw new RowferryError('usage', 'The address of Redis is redis://host:port or rediss://host:port.');
  const { host } = new URL(url);
  const node = new Redis(url, { lazyConnect: true, maxRetriesPerRequest: null, retryStrategy });
  const { clustered, alone } = await reach(node, `Redis at ${host}`, () => topologyOf(node));
  // A node that has met no other announces no address, so a cluster client could not use it.
  const redis = alone ? node : clusterOf(node);
  if (!alone) {
    node.disconnect();
    await reach(redis, `the Redis Cluster at ${host}`, () => redis.ping());
  }
  dropWhenSilent(redis, silenceMs);
  let lostAt: number | undefined;
  redis.on('reconnecting', () => {
    if (lostAt === undefined) warn(`Lost the connection to Redis at ${host}. Waiting for it.`);
    lostAt ??= performance.now();
  });
  redis.on('ready', () => {
    lostAt = undefined;
  });
  return {
    redis,
    prefix: clustered ? '{bull}' : 'bull',
    db: node.options.db ?? 0,
    duplicate: () => (alone ? node.duplicate() : clusterOf(node)).on('error', () => {}),
    downFor: () => (lostAt === undefined ? 0 : performance.now() - lostAt),
  };
}
