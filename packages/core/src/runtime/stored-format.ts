import { RowferryError } from '../model/index.js';

/** Stored state in an unknown format is neither used nor cleared. `origin` goes on from "A newer rowferry". */
export function requireFormat<T extends { format: number }>(stored: T, known: number, origin: string, advice = ''): T {
  if (stored.format === known) return stored;
  throw new RowferryError('resume', `A newer rowferry ${origin} (format ${stored.format}). ${advice}`.trimEnd());
}
