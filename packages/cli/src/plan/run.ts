import { type Plan, plan } from '@rowferry/core';
import type { CopyFlags } from '../copy/flags.js';
import { copyOptions, sourceOf, targetTable } from '../copy/options.js';
import type { DatabaseEnd, Endpoint } from '../endpoints/endpoint.js';
import type { Output } from '../output/output.js';
import { describePlan } from '../reports/plan.js';

export async function runPlan(
  source: Endpoint,
  target: DatabaseEnd,
  flags: CopyFlags,
  output: Output,
  signal: AbortSignal,
): Promise<Plan> {
  const options = { ...copyOptions(flags), signal, onWarning: (message: string) => output.note(`warning: ${message}`) };
  const planned = source.format
    ? await plan(await sourceOf(source, flags), await target.open(), {
        ...options,
        toTable: targetTable(source, flags),
      })
    : await plan(await source.open(), await target.open(), options);
  if (flags.json) output.json(planned);
  else for (const line of describePlan(planned)) output.result(line);
  return planned;
}
