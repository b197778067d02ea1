import type { RunContext } from '../contracts/index.js';
import { type ParsedRunOptions, parseWriteOptions } from '../transfer/options.js';
import type { TaskSettings } from './executor.js';

export function taskSettings({ settings }: RunContext): TaskSettings {
  const { snapshot, memoryLimitMb, rejects, maxRejects } = settings;
  return { snapshot, memoryLimitMb, keepsRejects: rejects !== undefined, maxRejects };
}

/** A task holds one connection to each side, and is tried again by whoever gave it out. */
export function optionsFor({ keepsRejects, ...rest }: TaskSettings, signal?: AbortSignal): ParsedRunOptions {
  const rejects = keepsRejects ? () => {} : undefined;
  return { ...parseWriteOptions({ ...rest, connections: 2, retries: 0, signal, rejects }), assisting: true };
}
