import { connect, type Socket } from 'node:net';
import { isRowferryError, messageOf, parseOptions } from '@rowferry/core/connector';
import { backoff, pause } from '@rowferry/core/runtime';
import * as z from 'zod';
import { Inbox } from './inbox.js';
import { linesOf, maxLineBytes, tooLong } from './lines.js';
import type { StreamSource } from './source.js';

export interface SocketOptions {
  /** The default is localhost. */
  host?: string;
  port: number;
  /** A longer line fails the job. The default is 1 MiB. */
  maxLineBytes?: number;
}

const Options = z.strictObject({
  host: z.string().min(1).default('localhost'),
  port: z.int().min(1).max(65535),
  maxLineBytes,
});

const LONGEST_WAIT_MS = 2000;
const KEEP_ALIVE_MS = 30_000;
const LINE_BREAK = Buffer.from('\n');

/** The lines that a TCP server sends. It connects again whenever the connection ends. A socket cannot be replayed. */
export function socketLines(options: SocketOptions): StreamSource<string> {
  const { host, port, maxLineBytes: limit } = parseOptions(Options, options, 'socketLines');
  const name = `${host}:${port}`;
  return {
    name,
    async open(_, context) {
      const inbox = new Inbox<string>(context);
      const closing = new AbortController();
      let socket: Socket | undefined;
      let failures = 0;

      const receive = async (from: Socket): Promise<void> => {
        let rest: Buffer = Buffer.alloc(0);
        for await (const chunk of from as AsyncIterable<Buffer>) {
          failures = 0;
          const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
          const end = bytes.lastIndexOf(10) + 1;
          for (const line of linesOf(bytes.subarray(0, end), name, limit)) inbox.push(line);
          rest = bytes.subarray(end);
          if (rest.length > limit) throw tooLong(name, limit);
          // While nothing is read, TCP holds the sender back.
          if (inbox.full) await inbox.emptied();
        }
        // Only an orderly end shows that the last line is whole.
        if (rest.length > 0) inbox.push(linesOf(Buffer.concat([rest, LINE_BREAK]), name, limit)[0]);
      };
      const stayConnected = async (): Promise<void> => {
        while (!closing.signal.aborted) {
          socket = connect({ host, port, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS });
          await receive(socket).catch((error) => {
            if (isRowferryError(error)) throw error;
            if (!closing.signal.aborted) context.warn(`Cannot read from ${name}: ${messageOf(error)}. Trying again.`);
          });
          await pause(backoff(failures++, LONGEST_WAIT_MS), closing.signal);
        }
      };
      stayConnected().catch((error) => inbox.end({ error }));

      const close = async (): Promise<void> => {
        closing.abort();
        socket?.destroy();
        inbox.end();
      };
      return {
        async poll({ last }) {
          if (last) await close();
          return inbox.poll();
        },
        close,
      };
    },
  };
}
