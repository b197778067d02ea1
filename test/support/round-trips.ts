import { createHook } from 'node:async_hooks';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { type Conversation, MysqlConversation, PostgresConversation } from './conversation.js';

export interface RoundTrips {
  /** The longest chain of round trips in a row, over all connections. A TCP handshake is one. */
  readonly count: number;
  /** A numbered line for each round trip, with all that was sent during it. `a2` is the second connection to the first URL. */
  readonly trace: string;
}

/** A server that is silent for this long is taken to wait for a lock. That can only raise the count. */
const BLOCKED_MS = 3000;
/** The turns of the event loop in which bytes cross the loopback and their reader acts on them, with a wide margin. */
const QUIET_TURNS = 20;

/** Counts the work that this process has handed to its thread pool, such as hashing a password. */
function watchThreadPool(): { pending: Set<number>; stop(): void } {
  const pending = new Set<number>();
  const hook = createHook({
    init: (id, type) => void (/^(?:PBKDF2|DERIVEBITS|HASH|SIGN)REQUEST$/.test(type) && pending.add(id)),
    after: (id) => void pending.delete(id),
    destroy: (id) => void pending.delete(id),
  }).enable();
  return { pending, stop: () => void hook.disable() };
}

/**
 * Runs `work` with proxies in the place of these databases, on a network that moves in steps. Every reply is held until the
 * servers owe no more and the client can do no more, and then all are delivered at once. So the number of steps is what the
 * work would wait for on a slow network, whatever the speed of this machine.
 *
 * The work has to run in this process, with its modules loaded. For a client in another, `quietMs` says how long a silence
 * shows that it is waiting. A PostgreSQL server must not offer TLS, unless the URL turns that off. While a statement waits
 * for a lock, each step takes seconds.
 */
export async function countRoundTrips(
  urls: readonly string[],
  work: (urls: string[]) => Promise<unknown>,
  { quietMs = 0 } = {},
): Promise<RoundTrips> {
  const conversations = new Set<Conversation>();
  const sockets: Socket[] = [];
  const held: (() => unknown)[] = [];
  const steps: string[][] = [];
  let sent: string[] = [];
  let events = 0;
  let ended = false;

  function relay(client: Socket, url: URL, name: string): void {
    const postgres = url.protocol.startsWith('postgres');
    const note = (request: string): void =>
      void sent.push(
        `${name} ${request
          .replace(/[\s\0]+/g, ' ')
          .trim()
          .slice(0, 110)}`,
      );
    const hold = (deliver: () => unknown): void => {
      events++;
      held.push(deliver);
    };
    sockets.push(client.on('error', () => {}));
    note('(connect)');
    hold(() => {
      const conversation = postgres ? new PostgresConversation(note) : new MysqlConversation(note);
      const port = Number(url.port) || (postgres ? 5432 : 3306);
      const upstream = connect({ host: url.hostname, port, noDelay: true }).on('error', () => {});
      sockets.push(upstream);
      conversations.add(conversation);
      client.on('data', (chunk: Buffer) => {
        events++;
        conversation.fromClient(chunk);
        upstream.write(chunk);
      });
      client.on('end', () => upstream.end());
      upstream.on('data', (chunk: Buffer) => {
        conversation.fromServer(chunk);
        hold(() => client.write(chunk));
      });
      upstream.on('close', () => {
        conversations.delete(conversation);
        hold(() => client.end());
      });
    });
  }

  const servers = urls.map((address, i) => {
    let opened = 0;
    const accept = (client: Socket): void => relay(client, new URL(address), `${(10 + i).toString(36)}${++opened}`);
    return createServer({ noDelay: true, allowHalfOpen: true }, accept).listen(0, '127.0.0.1');
  });
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const proxied = urls.map((address, i) => {
    const url = new URL(address);
    url.host = `127.0.0.1:${(servers[i].address() as AddressInfo).port}`;
    if (url.protocol.startsWith('postgres')) return url.href;
    url.searchParams.set('ssl-mode', 'DISABLED');
    url.searchParams.set('allowPublicKeyRetrieval', 'true');
    return url.href;
  });

  const threadPool = watchThreadPool();
  async function untilAllWait(): Promise<void> {
    for (let since = performance.now(); !ended; await sleep(1)) {
      const before = events;
      const isWaiting = (): boolean =>
        threadPool.pending.size === 0 && ![...conversations].some(({ owesReply }) => owesReply);
      const waited = held.length > 0 && (isWaiting() || performance.now() - since > BLOCKED_MS);
      if (waited && quietMs > 0) await sleep(quietMs);
      for (let i = 0; waited && i < QUIET_TURNS; i++) await turn();
      if (events !== before) since = performance.now();
      else if (waited && (isWaiting() || performance.now() - since > BLOCKED_MS)) return;
    }
  }
  async function network(): Promise<void> {
    for (await untilAllWait(); !ended; await untilAllWait()) {
      steps.push(sent);
      sent = [];
      for (const deliver of held.splice(0)) deliver();
    }
  }

  const moving = network();
  try {
    await work(proxied);
  } finally {
    ended = true;
    await moving;
    threadPool.stop();
    for (const socket of sockets) socket.destroy();
    for (const server of servers) server.close();
  }
  const lines = steps.map((requests, i) => `${String(i + 1).padStart(3)} ${requests.join('\n    ')}`);
  return { count: steps.length, trace: lines.join('\n') };
}
