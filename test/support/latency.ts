import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** Passes on what `from` sends, each chunk `ms` after it came, but none before `ms` after the time `opens`. */
function delay(from: Socket, to: Socket, ms: number, opens = 0): void {
  const queue: { due: number; chunk?: Buffer }[] = [];
  const deliver = (): void => {
    while (queue.length > 0 && queue[0].due <= performance.now()) {
      const { chunk } = queue.shift()!;
      if (chunk) to.write(chunk);
      else to.end();
    }
    if (queue.length > 0) setTimeout(deliver, queue[0].due - performance.now());
  };
  const send = (chunk?: Buffer): void => {
    if (queue.push({ due: Math.max(performance.now(), opens) + ms, chunk }) === 1) deliver();
  };
  from.on('data', send).on('end', send);
  from.on('error', () => to.destroy());
}

/**
 * Puts a TCP proxy in front of a server, which makes it seem `roundTripMs` away. Opening a connection takes one round trip.
 * Bandwidth is not limited, and a sender is never held up.
 */
export async function startLatencyProxy(
  serverUrl: string,
  roundTripMs: number,
): Promise<{ url: string; close(): void }> {
  const url = new URL(serverUrl);
  const options = { noDelay: true, allowHalfOpen: true };
  const address = { host: url.hostname, port: Number(url.port) };
  const server = createServer(options, (client) => {
    const upstream = connect({ ...address, ...options });
    const now = performance.now();
    // The client may send after two of the handshake's three packets, and the server after all.
    delay(client, upstream, roundTripMs / 2, now + roundTripMs);
    delay(upstream, client, roundTripMs / 2, now + 1.5 * roundTripMs);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url: url.href, close: () => void server.close() };
}
