import { verify } from '@rowferry/core';
import type { Invocation } from '../copy/flags.js';
import { copyOptions, runOptions, sourceOf, targetAsSource } from '../copy/options.js';
import { describeVerification } from '../reports/verification.js';

export async function runVerify(invocation: Invocation, signal: AbortSignal): Promise<void> {
  const { source, target, flags, output } = invocation;
  const hooks = { signal, show: flags.show, onWarning: output.warn };
  const found = await (source.format || target.format
    ? verify(await sourceOf(invocation), await targetAsSource(invocation), {
        ...runOptions(flags),
        key: flags.key,
        ...hooks,
      })
    : verify(await source.open(), await target.open(), { ...copyOptions(flags), ...hooks }));
  output.summary(found);
  if (flags.json) output.json(found);
  else if (!flags.quiet || !found.ok) for (const line of describeVerification(found)) output.result(line);
  if (!found.ok) process.exitCode = 1;
}
