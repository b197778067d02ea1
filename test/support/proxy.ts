import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** How far a request gets before its connection is cut: not to the server, just to it, or to the start of its reply. */
export type Moment = 'request lost' | 'under way' | 'reply lost';

export interface Fault {
  /** Picks the request. It also gets all that the connection has sent since its last COMMIT. */
  when(request: string, transaction: string): boolean;
  moment: Moment;
  /** Runs just before the connection is cut. */
  strike?(): void;
}

export interface Proxy {
  /** The database's URL, by way of the proxy. */
  url: string;
  /** Sets the one fault to come. */
  arm(fault: Fault | undefined): void;
  /** How many faults have struck. */
  fired: number;
  /** While set, new connections are closed at once. */
  down: boolean;
  cutAll(): void;
}

export const isCommit = (request: string): boolean => /COMMIT\0?$/.test(request);

/** Puts a TCP proxy in front of a test server, for the length of the current test. */
export async function startProxy(database: { url: string }): Promise<Proxy> {
  const url = new URL(database.url);
  const [host, port] = [url.hostname, Number(url.port) || (url.protocol.startsWith('postgres') ? 5432 : 3306)];
  const cuts = new Set<() => void>();
  let armed: Fault | undefined;

  const relay = (client: Socket): void => {
    if (proxy.down) return void client.destroy();
    const upstream = connect({ host, port, noDelay: true });
    let transaction = '';
    let awaitingReply: Fault | undefined;
    const cut = (): void => {
      cuts.delete(cut);
      client.destroy();
      // What has been passed on still arrives.
      upstream.end();
    };
    const fire = (fault: Fault): void => {
      proxy.fired++;
      fault.strike?.();
      cut();
    };
    cuts.add(cut);
    client.on('data', (chunk: Buffer) => {
      const request = chunk.toString('latin1');
      const fault = armed?.when(request, transaction) ? armed : undefined;
      transaction = isCommit(request) ? '' : transaction + request.slice(0, 300);
      if (fault) armed = undefined;
      if (fault?.moment !== 'request lost') upstream.write(chunk);
      if (fault?.moment === 'reply lost') awaitingReply = fault;
      else if (fault) fire(fault);
    });
    upstream.on('data', (chunk: Buffer) => {
      if (client.destroyed) return;
      if (awaitingReply) fire(awaitingReply);
      else client.write(chunk);
    });
    client.on('error', cut).on('close', cut);
    upstream.on('error', cut).on('close', () => client.end());
  };

  const server = createServer({ noDelay: true }, relay).listen(0, '127.0.0.1');
  await once(server, 'listening');
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  // The requests have to be readable.
  if (url.protocol.startsWith('postgres')) url.searchParams.set('sslmode', 'disable');
  else url.searchParams.set('ssl-mode', 'DISABLED');
  if (!url.protocol.startsWith('postgres')) url.searchParams.set('allowPublicKeyRetrieval', 'true');
  const proxy: Proxy = {
    url: url.href,
    fired: 0,
    down: false,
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
