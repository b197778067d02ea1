// Reads three tables by date, in parallel and on one snapshot, as one dataset of typed objects.
//   rowferry run examples/union-visits.ts postgres://user@host/database
import { byPredicates, postgres, union } from 'rowferry';
import { z } from 'zod';

const Visit = z.object({ visitor: z.string(), day: z.date(), seconds: z.number() });

export default async function ({ args: [url] }: { args: string[] }): Promise<void> {
  const database = postgres(url);
  const halves = byPredicates([
    "day >= '2024-01-01' AND day < '2024-07-01'",
    "day >= '2024-07-01' AND day < '2025-01-01'",
  ]);
  const tables = ['visits_web', 'visits_ios', 'visits_android'];

  const visits = union(tables.map((table) => database.source({ table, partitioner: halves })))
    .dropNulls()
    .as(Visit)
    .map(({ visitor, day, seconds }) => ({ visitor, month: day.getUTCMonth() + 1, minutes: seconds / 60 }));

  for await (const visit of visits) console.log(JSON.stringify(visit));
}
