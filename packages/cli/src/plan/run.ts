import { plan } from '@rowferry/core';
import type { Invocation } from '../copy/flags.js';
import { copyOptions, sourceOf, targetTable } from '../copy/options.js';
import type { DatabaseEnd } from '../endpoints/endpoint.js';
import { describePlan } from '../reports/plan.js';

export async function runPlan(invocation: Invocation, signal: AbortSignal): Promise<void> {
  const { source, flags, output } = invocation;
  const target = invocation.target as DatabaseEnd;
  const options = { ...copyOptions(flags), signal, onWarning: output.warn };
  const planned = source.format
    ? await plan(await sourceOf(invocation), await target.open(), { ...options, toTable: targetTable(invocation) })
    : await plan(await source.open(), await target.open(), options);
  output.summary(planned);
  if (flags.json) output.json(planned);
  else for (const line of describePlan(planned)) output.result(line);
  if (!planned.ok) process.exitCode = 1;
}
