import { type Verification, verify } from '@rowferry/core';
import type { CopyFlags } from '../copy/flags.js';
import { copyOptions, runOptions, sourceOf, targetAsSource } from '../copy/options.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import type { Output } from '../output/output.js';

export async function runVerify(
  source: Endpoint,
  target: Endpoint,
  flags: CopyFlags,
  output: Output,
  signal: AbortSignal,
): Promise<Verification> {
  const hooks = { signal, show: flags.show, onWarning: (message: string) => output.note(`warning: ${message}`) };
  if (!source.format && !target.format)
    return verify(await source.open(), await target.open(), { ...copyOptions(flags), ...hooks });
  return verify(await sourceOf(source, flags), await targetAsSource(source, target, flags), {
    ...runOptions(flags),
    key: flags.key,
    ...hooks,
  });
}
