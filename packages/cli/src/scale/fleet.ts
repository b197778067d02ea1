import { UsageError } from '../errors/usage.js';

export async function loadRunner(): Promise<typeof import('@rowferry/runner-bullmq')> {
  try {
    return await import('@rowferry/runner-bullmq');
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ERR_MODULE_NOT_FOUND') throw error;
    const missing = message.includes('@rowferry/runner-bullmq') ? '@rowferry/runner-bullmq' : 'bullmq ioredis';
    throw new UsageError(`--redis needs an optional package. Install it with: npm install ${missing}`);
  }
}
