import { type ConnectOpts, Socket, type SocketConstructorOpts } from 'node:net';
import type { Duplex } from 'node:stream';

const READ_BYTES = 1 << 17;

/** A socket that reads into one buffer. Node would make a new one for each read, which costs as much as the read. */
export function createSocket(): Socket {
  const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
  const callback = (length: number): boolean => {
    const bytes = buffer.subarray(0, length);
    if (!socket.emit('lent', bytes)) socket.emit('data', Buffer.from(bytes));
    return true;
  };
  const options: SocketConstructorOpts & ConnectOpts = { onread: { buffer, callback } };
  const socket: Socket = new Socket(options);
  return socket;
}

/**
 * Takes what arrives away from the driver, as pg-copy-streams does. A chunk is valid only during its call. The result
 * gives the socket back, with the bytes that are the driver's. It is undefined, and nothing is taken, unless the driver
 * reads with one listener and nobody else does, which it does not promise.
 */
export function tap(socket: Duplex, receive: (chunk: Buffer) => void): ((rest: Buffer) => void) | undefined {
  if (socket.listenerCount('data') !== 1 || socket.listenerCount('readable') > 0) return undefined;
  const [driver] = socket.listeners('data') as ((chunk: Buffer) => void)[];
  // Under TLS, chunks come the usual way.
  socket.off('data', driver).on('data', receive).on('lent', receive);
  return (rest) => {
    socket.off('lent', receive).off('data', receive).on('data', driver);
    driver(rest);
  };
}
