import type { Mode, Sink, Source } from '@rowferry/core';
import { UsageError } from '../errors/usage.js';
import type { StoreEnd } from './endpoint.js';

export async function storeSource({ connector, open }: StoreEnd): Promise<Source> {
  const source = connector.capabilities.read && (await open()).source?.({});
  if (!source) throw new UsageError(`The connector ${connector.name} cannot read.`);
  return source;
}

export async function storeSink(
  { connector, open }: StoreEnd,
  mode: Mode = 'create',
  key?: readonly string[],
): Promise<Sink> {
  const { modes } = connector.capabilities;
  if (modes.length > 0 && !modes.includes(mode))
    throw new UsageError(`The connector ${connector.name} has no mode ${mode}. Pass --mode ${modes.join(' or ')}.`);
  const sink = modes.length > 0 && (await open()).sink?.(key ? { mode, key } : { mode });
  if (!sink) throw new UsageError(`The connector ${connector.name} cannot write.`);
  if (mode !== 'replace') return sink;
  // Its methods may be those of a class, which a copy of the object would lose.
  return { database: sink.database, replaces: true, open: sink.open.bind(sink), join: sink.join?.bind(sink) };
}
