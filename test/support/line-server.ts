import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A TCP server for the length of the current test. `next` gives each client in turn. */
export async function lineServer(): Promise<{ port: number; next(): Promise<Socket> }> {
  const clients: Socket[] = [];
  let taken = 0;
  const server = createServer((client) => clients.push(client.on('error', () => {}))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    for (const client of clients) client.destroy();
    server.close();
  });
  return {
    port: (server.address() as AddressInfo).port,
    async next() {
      while (taken === clients.length) await once(server, 'connection');
      return clients[taken++];
    },
  };
}
