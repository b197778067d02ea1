import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { PostgresConversation } from './conversation.js';

/** How far a request gets before its connection is cut: not to the server, just to it, or to the start of its reply. */
export type Moment = 'request lost' | 'under way' | 'reply lost';

export interface Fault {
  /** Picks the request. It also gets all that the connection has sent since its last COMMIT. */
  when(request: string, transaction: string): boolean;
  moment: Moment;
  /** Runs just before the effect. */
  strike?(): unknown;
  /**
   * By default the connection is cut. A silent one stays open and passes nothing on, not even its end. With `delay`, the
   * connection goes on once `strike` has settled.
   */
  effect?: 'cut' | 'silence' | 'silence all' | 'delay';
}

export interface Proxy {
  /** The database's URL, by way of the proxy. */
  url: string;
  /** Sets the one fault to come. */
  arm(fault: Fault | undefined): void;
  /** How many faults have struck. */
  fired: number;
  /** How many connections have been passed on. */
  relayed: number;
  /** While set, new connections are closed at once. */
  down: boolean;
  /** While set, new connections are accepted and then silent. */
  blackHole: boolean;
  cutAll(): void;
  /** Silences the connections that are open. New ones work. */
  silenceAll(): void;
}

export const isCommit = (request: string): boolean => /COMMIT\0?$/.test(request);

/** Cuts what a PostgreSQL client has sent in one go into its requests, each of which ends in a Query or a Sync. */
function requestsIn(bytes: Buffer): Buffer[] {
  const requests: Buffer[] = [];
  let start = 0;
  for (let at = 0; at + 5 <= bytes.length; ) {
    const kind = bytes.toString('latin1', at, at + 1);
    if (!'QPBDESdc'.includes(kind)) break;
    at += 1 + bytes.readUInt32BE(at + 1);
    if (!'QSc'.includes(kind) || at >= bytes.length) continue;
    requests.push(bytes.subarray(start, at));
    start = at;
  }
  return [...requests, bytes.subarray(start)];
}

/** Puts a TCP proxy in front of a test server, for the length of the current test. */
export async function startProxy(database: { url: string }): Promise<Proxy> {
  const url = new URL(database.url);
  const postgres = url.protocol.startsWith('postgres');
  const [host, port] = [url.hostname, Number(url.port) || (postgres ? 5432 : 3306)];
  const cuts = new Set<() => void>();
  const silences = new Set<() => void>();
  let armed: Fault | undefined;

  const relay = (client: Socket): void => {
    if (proxy.down) return void client.destroy();
    proxy.relayed++;
    const upstream = connect({ host, port, noDelay: true });
    let transaction = '';
    let awaitingReply: Fault | undefined;
    let silent = false;
    const cut = (): void => {
      cuts.delete(cut);
      silences.delete(silence);
      client.destroy();
      // What has been passed on still arrives.
      if (silent) upstream.destroy();
      else upstream.end();
    };
    const silence = (): void => {
      silent = true;
      client.pause();
      upstream.pause();
    };
    /** `withheld` passes on what the fault has kept back. */
    const fire = ({ strike, effect = 'cut' }: Fault, withheld = (): unknown => undefined): void => {
      proxy.fired++;
      awaitingReply = undefined;
      const striking = strike?.();
      if (effect === 'cut') cut();
      else if (effect === 'silence all') proxy.silenceAll();
      else silence();
      if (effect !== 'delay') return;
      void Promise.resolve(striking).finally(() => {
        silent = false;
        withheld();
        passQueue();
        client.resume();
        upstream.resume();
        if (client.destroyed || upstream.destroyed) cut();
      });
    };
    cuts.add(cut);
    silences.add(silence);
    // A fault is about one request, so one that it picks waits for the answers to those that were sent ahead of it.
    const conversation = postgres ? new PostgresConversation(() => {}) : undefined;
    const queue: { chunk: Buffer; fault?: Fault }[] = [];
    const pass = (chunk: Buffer): void => {
      conversation?.fromClient(chunk);
      upstream.write(chunk);
    };
    const passQueue = (): void => {
      while (queue.length > 0 && !silent && !upstream.writableEnded) {
        if (queue[0].fault && conversation?.owesReply) return;
        const [{ chunk, fault }] = queue.splice(0, 1);
        if (fault?.moment !== 'request lost') pass(chunk);
        if (fault?.moment === 'reply lost') awaitingReply = fault;
        else if (fault) fire(fault, () => fault.moment === 'request lost' && pass(chunk));
      }
    };
    client.on('data', (bytes: Buffer) => {
      for (const chunk of postgres ? requestsIn(bytes) : [bytes]) {
        const request = chunk.toString('latin1');
        const fault = armed?.when(request, transaction) ? armed : undefined;
        transaction = isCommit(request) ? '' : transaction + request.slice(0, 300);
        if (fault) armed = undefined;
        queue.push({ chunk, fault });
      }
      passQueue();
    });
    upstream.on('data', (chunk: Buffer) => {
      if (client.destroyed) return;
      conversation?.fromServer(chunk);
      if (awaitingReply) fire(awaitingReply, () => client.write(chunk));
      else client.write(chunk);
      passQueue();
    });
    const unlessSilent = (act: () => unknown) => () => silent || act();
    client.on('error', unlessSilent(cut)).on('close', unlessSilent(cut));
    upstream.on('error', unlessSilent(cut)).on(
      'close',
      unlessSilent(() => client.end()),
    );
    client.on('end', unlessSilent(cut));
    if (proxy.blackHole) silence();
  };

  const server = createServer({ noDelay: true, allowHalfOpen: true }, relay).listen(0, '127.0.0.1');
  await once(server, 'listening');
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  // The requests have to be readable.
  if (postgres) url.searchParams.set('sslmode', 'disable');
  else url.searchParams.set('ssl-mode', 'DISABLED');
  if (!postgres) url.searchParams.set('allowPublicKeyRetrieval', 'true');
  const proxy: Proxy = {
    url: url.href,
    fired: 0,
    relayed: 0,
    down: false,
    blackHole: false,
    silenceAll() {
      for (const silence of silences) silence();
    },
    arm(fault) {
      armed = fault;
    },
    cutAll() {
      for (const cut of cuts) cut();
    },
  };
  onTestFinished(() => {
    proxy.cutAll();
    server.close();
  });
  return proxy;
}
