import type { Column } from '@rowferry/core/connector';
import { canCheck } from '../bulk/read.js';
import { declaredType } from '../dialect/types.js';
import { inferTypes } from './infer.js';
import type { Scanner } from './scanner.js';

const SAMPLE_ROWS = 5000;

/** As `inferTypes`, but a column whose first values bear out its declaration is taken at its word, and checked as it is read. */
export async function inferTypesFromSample(
  scanner: Scanner,
  queries: readonly string[],
  columns: readonly Column[],
): Promise<Column[]> {
  const samples = queries.map((query) => `${query} LIMIT ${SAMPLE_ROWS}`);
  const sampled = (await inferTypes(scanner, samples, columns)).map((column): Column => {
    const declared = JSON.stringify(declaredType(column.native?.sql ?? '').type);
    return { ...column, guessed: JSON.stringify(column.type) === declared && !column.portable && canCheck(column) };
  });
  const rest = columns.filter((_, i) => !sampled[i].guessed);
  const inspected = rest.length > 0 ? await inferTypes(scanner, queries, rest) : [];
  return sampled.map((column, i) => (column.guessed ? column : inspected[rest.indexOf(columns[i])]));
}
