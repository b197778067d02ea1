import type { Socket } from 'node:net';
import { ConnectProblem } from './connect-error.js';

const HEADER_BYTES = 4;
const PROTOCOL_VERSION = 10;
const ERROR_PACKET = 0xff;
const CLIENT_SSL = 0x800;

/**
 * Waits for the server's first packet and puts it back, leaving the socket paused.
 *
 * The driver must be told beforehand whether to use TLS. Finding out by a failed attempt would count
 * towards `max_connect_errors` and leave a warning in the server's log for every connection.
 */
export function peekGreeting(socket: Socket): Promise<{ offersTls: boolean }> {
  return new Promise((resolve, reject) => {
    let received = Buffer.alloc(0);
    const onData = (chunk: Buffer) => {
      received = Buffer.concat([received, chunk]);
      if (received.length <= HEADER_BYTES) return;
      const [, , lengthHigh, sequence, kind] = received;
      if (lengthHigh !== 0 || sequence !== 0 || (kind !== PROTOCOL_VERSION && kind !== ERROR_PACKET)) {
        return reject(new ConnectProblem('what answers there is not MySQL or MariaDB. Check the port.'));
      }
      if (received.length < HEADER_BYTES + received.readUInt16LE(0)) return;
      socket.off('data', onData).pause().unshift(received);
      // The flags follow the version's NUL, the connection id, eight bytes of scramble and a filler.
      const flagsAt = received.indexOf(0, HEADER_BYTES) + 1 + 4 + 8 + 1;
      const hasFlags = kind === PROTOCOL_VERSION && flagsAt + 2 <= received.length;
      resolve({ offersTls: hasFlags && (received.readUInt16LE(flagsAt) & CLIENT_SSL) !== 0 });
    };
    socket.on('data', onData);
    socket.once('error', reject);
    socket.once('close', () => reject(Object.assign(new Error('closed before the greeting'), { code: 'ECONNRESET' })));
  });
}
