import { Redis } from 'ioredis';
import { launch, type Server, type ServerOptions } from './launch.js';
import { programPath } from './programs.js';

/** It keeps nothing on disk. Give `settings.port` to start it again where another was. */
export async function startRedis(options: ServerOptions = {}): Promise<Server> {
  const redisServer = programPath('redis-server');
  return launch('redis', options, ({ folder, port, password, settings }) => {
    const all = { bind: '127.0.0.1', port, requirepass: password, dir: folder, save: '', ...settings };
    const url = `redis://:${all.requirepass}@127.0.0.1:${all.port}`;
    return {
      files: {},
      command: [redisServer, ...Object.entries(all).flatMap(([name, value]) => [`--${name}`, String(value)])],
      stopSignal: 'KILL',
      url,
      socket: '',
      async probe() {
        const client = new Redis(url, { lazyConnect: true, retryStrategy: null }).on('error', () => {});
        await client.connect().finally(() => client.disconnect());
      },
    };
  });
}
