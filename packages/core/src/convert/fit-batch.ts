import type { Batch, Cell, Schema } from '../model/index.js';
import {
  decodeText,
  escapeCell,
  field,
  formatValue,
  hasNullAmong,
  isThenable,
  LineWriter,
  Misfit,
  RowferryError,
  splitLine,
  textBatch,
  unescapeCell,
} from '../model/index.js';
import type { ColumnConverter, Count } from './column-plan.js';

/** Hears what happens to the rows of a batch. A row's conversions count only if the row is kept. */
export interface Observer {
  readonly count: Count;
  keep(): void;
  drop(row: Record<string, Cell>, plan: ColumnConverter, value: Cell, misfit: Misfit): void;
}

const NOT_NULL = new Misfit('is not allowed in this column');

/** What happens to one cell of a line: it is left out, copied, or passed through a function. */
export interface CellStep {
  readonly name: string;
  readonly plan: ColumnConverter | undefined;
  readonly convert: ColumnConverter['fromText'] | undefined;
  readonly required: boolean;
}

/** Rewrites the cells that need it. If none changes, the batch's own bytes go on. */
export function fitText(batch: Batch<unknown>, steps: readonly CellStep[], schema: Schema, observer: Observer): Batch {
  const required = steps.map((step) => step.required);
  if (steps.every((step) => step.plan && !step.convert) && !hasNullAmong(batch.text(), required))
    return textBatch(schema, batch.text(), batch.size);
  const text = decodeText(batch.text());
  const last = steps.length - 1;
  const dropsColumns = steps.some((step) => !step.plan);
  const pieces: string[] = [];
  let copiedTo = 0;
  let size = 0;
  for (let start = 0; start < text.length; ) {
    const lineEnd = text.indexOf('\n', start);
    let cells: string[] | undefined;
    let kept = true;
    for (let i = 0, at = start; i <= last && kept; i++) {
      const end = i === last ? lineEnd : text.indexOf('\t', at);
      const { plan, convert, required } = steps[i] as CellStep;
      if (plan && (convert || required)) {
        const cell = unescapeCell(text.slice(at, end));
        const fitted = cell !== null && convert ? convert(cell, observer.count) : cell;
        const result = fitted === null && !plan.target.nullable ? NOT_NULL : fitted;
        if (result instanceof Misfit) {
          const values = splitLine(text.slice(start, lineEnd));
          observer.drop(
            Object.fromEntries(steps.map((step, j) => [step.name, values[j] ?? null])),
            plan,
            fitted === null ? null : cell,
            result,
          );
          kept = false;
        } else if (result !== cell) {
          cells ??= text.slice(start, lineEnd).split('\t');
          cells[i] = escapeCell(result);
        }
      }
      at = end + 1;
    }
    if (dropsColumns) cells = (cells ?? text.slice(start, lineEnd).split('\t')).filter((_, i) => steps[i]?.plan);
    if (!kept || cells) {
      pieces.push(text.slice(copiedTo, start), kept && cells ? `${cells.join('\t')}\n` : '');
      copiedTo = lineEnd + 1;
    }
    if (kept) {
      observer.keep();
      size++;
    }
    start = lineEnd + 1;
  }
  return textBatch(schema, copiedTo === 0 ? batch.text() : Buffer.from(pieces.join('') + text.slice(copiedTo)), size);
}

export function showValue(value: unknown): Cell {
  if (value === null || value === undefined) return null;
  const spelled = formatValue(value);
  return spelled instanceof Misfit ? String(value) : spelled[1];
}

export function showRow(row: unknown): Record<string, Cell> {
  if (typeof row !== 'object' || row === null) return { value: showValue(row) };
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name, showValue(value)]));
}

export function requireObject(row: unknown): asserts row is object {
  if (typeof row === 'object' && row !== null && !Array.isArray(row) && !isThenable(row)) return;
  const found = isThenable(row) ? 'a promise' : Array.isArray(row) ? 'an array' : String(showValue(row)).slice(0, 60);
  throw new RowferryError(
    'schema',
    `A sink takes objects with a property for each column, and got ${found}. Map it to one.`,
  );
}

/** Puts a row's value for each plan into a list. */
export type Spread = (row: object, values: unknown[]) => void;

/** Reading each property by its own name is several times as fast as by a variable. */
export function spreader(plans: readonly ColumnConverter[]): Spread {
  const reads = plans.map(({ source: { name } }, i) => {
    const key = JSON.stringify(name);
    return `values[${i}]=${name in Object.prototype ? `field(row,${key})` : `row[${key}]`};`;
  });
  return new Function('field', `return (row, values) => {${reads.join('')}}`)(field) as Spread;
}

/** Fails for a value that has no column. `seen` has the last row's properties, which the next is likely to have too. */
function requireKnown(row: object, known: ReadonlySet<string>, seen: string[]): void {
  let place = 0;
  for (const name in row) {
    if (seen[place++] === name) continue;
    if (known.has(name)) seen[place - 1] = name;
    else if ((field(row, name) ?? null) !== null) {
      const advice = 'Give the first rows this property too (null will do), or declare the columns with .as().';
      throw new RowferryError('schema', `A row has the property "${name}", which the rows before it lacked. ${advice}`);
    }
  }
}

interface RowLayout {
  readonly plans: readonly ColumnConverter[];
  /** Every property that a row may have. */
  readonly names: ReadonlySet<string>;
  readonly spread: Spread;
  readonly output: Schema;
}

/** Spells JavaScript rows for the target. */
export function fitRows(
  rows: readonly unknown[],
  { plans, names, spread, output }: RowLayout,
  observer: Observer,
): Batch {
  const writer = new LineWriter(rows.length * plans.length * 10);
  const values: unknown[] = plans.map(() => null);
  const seen: string[] = [];
  nextRow: for (const row of rows) {
    requireObject(row);
    requireKnown(row, names, seen);
    spread(row, values);
    for (let i = 0; i < plans.length; i++) {
      const plan = plans[i];
      const value = values[i];
      const fitted = value === null || value === undefined ? null : plan.fromValue(value, observer.count);
      if (typeof fitted === 'string') writer.cell(fitted);
      else if (fitted === null && plan.target.nullable) writer.null();
      else {
        writer.dropLine();
        observer.drop(showRow(row), plan, fitted === null ? null : showValue(value), fitted ?? NOT_NULL);
        continue nextRow;
      }
    }
    observer.keep();
    writer.endLine();
  }
  return textBatch(output, writer.text(), writer.lines);
}
