import { once } from 'node:events';
import { connect } from 'node:net';
import type pg from 'pg';
import type { Settings } from '../options/settings.js';

const CANCEL_REQUEST = 80877102;

/** The key that the server gave at login. The driver keeps it, but does not declare it. */
export const backendKey = (client: pg.Client): { processID: number; secretKey: number } => client as never;

/** A server notices a closed socket only when it next uses it, and holds its locks until then. This stops it now. */
export async function cancelStatement({ host, hostAddress, port }: Settings, client: pg.Client): Promise<void> {
  const { processID, secretKey } = backendKey(client);
  const request = Buffer.alloc(16);
  for (const [i, word] of [16, CANCEL_REQUEST, processID, secretKey].entries()) request.writeInt32BE(word, i * 4);
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, hostAddress ?? host);
  socket.setTimeout(1000, () => socket.destroy()).resume();
  socket.write(request);
  await once(socket, 'close').catch(() => {});
}
