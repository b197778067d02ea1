import type { FitOrder, Refusal, RejectRow, WriteTracker } from '../contracts/index.js';
import type { Batch, Cell, Conversion, Fitted, Misfit, Reject, Schema, Text } from '../model/index.js';
import {
  addConversion,
  advise,
  emptyCounts,
  findByName,
  formatText,
  Message,
  namesOf,
  RowferryError,
  splitText,
  textBatch,
} from '../model/index.js';
import { adviceFor, type ColumnConverter, planColumn, resolveCasts } from './column-plan.js';
import { type CellStep, fitRows, fitText, type Observer, type Spread, showRow, spreader } from './fit-batch.js';

/** Decides whether the run can go on without a row. It throws if not. */
export type Admit = (problem: () => RowferryError) => void;

/** The way from a source's schema into a writer's columns, worked out once for a run. */
export class Fitting {
  readonly table: string;
  readonly input: Schema;
  readonly plans: ColumnConverter[];
  /** The schema of the batches that the writer gets. */
  readonly output: Schema;
  readonly steps: CellStep[];
  readonly screenSteps: CellStep[];
  readonly names: Set<string>;
  private compiled: Spread | undefined;
  /** Every value goes on as it is, unseen. */
  readonly untouched: boolean;

  constructor({ input, converted, writer, conversions }: FitOrder) {
    this.input = input;
    this.table = writer.name;
    const casts = resolveCasts(input, conversions, writer.name);
    const targets = writer.columns ?? converted.columns;
    this.steps = input.columns.map((source, i) => {
      const target = targets[i];
      const plan = target && planColumn(source, target, casts.get(source), conversions, writer.strict === true);
      const convert = plan?.checked === 'always' ? plan.fromText : undefined;
      return { name: source.name, plan, convert, required: source.nullable && target?.nullable === false };
    });
    this.plans = this.steps.flatMap((step) => step.plan ?? []);
    this.screenSteps = this.plans.map((plan) => ({
      name: plan.source.name,
      plan,
      convert: plan.checked === 'on-refusal' ? plan.recheck : undefined,
      required: false,
    }));
    this.untouched = this.steps.every((step) => step.plan && !step.convert && !step.required);
    this.output = { columns: this.plans.map((plan) => plan.target) };
    this.names = new Set(namesOf(input.columns));
  }

  get spread(): Spread {
    this.compiled ??= spreader(this.plans);
    return this.compiled;
  }
}

const shorten = (text: string): string => (text.length > 60 ? `${text.slice(0, 57).toWellFormed()}…` : text);

/** Names a row by its key, or else by its first values. */
export function describeRow(row: Record<string, Cell>, key: readonly string[] | undefined): string {
  const names = key?.length ? key : Object.keys(row).slice(0, 3);
  return `row ${names.map((name) => `${name}=${shorten(row[name] ?? 'NULL')}`).join(', ')}`;
}

/** What an error says of a reject, beyond the reject itself. */
interface Explanation extends Pick<Refusal, 'original' | 'cause'> {
  readonly key?: readonly string[];
  readonly advice?: Text;
}

export function rejectError(
  { table, column, reason, row }: Reject,
  { key, advice, original, cause }: Explanation = {},
): RowferryError {
  const where = `${table}${column === null ? '' : `.${column}`}, ${describeRow(row, key)}`;
  const sentence = typeof original === 'object' ? original : `${reason.replace(/\.$/, '')}.`;
  return new RowferryError('value', advise`${where}: ${sentence}${advice}`, { cause });
}

/** One attempt at a partition: fits its batches, and keeps count of what was converted and set aside. */
export class FittingTracker implements WriteTracker, Observer {
  readonly tally = emptyCounts();
  private rejects: Reject[] = [];
  private readonly pending: [column: string, conversion: Conversion][] = [];

  constructor(
    private readonly fitting: Fitting,
    private readonly admit: Admit,
    private readonly format: (message: Text) => string = formatText,
    private readonly buffers?: { done(batch: Batch<unknown>): void },
    /** Sees the rejects before a sink commits their partition, and may throw to keep it from doing so. */
    private readonly onTake?: (rejects: readonly Reject[]) => void,
  ) {}

  fit(batch: Batch<unknown>): Batch {
    const { steps, output } = this.fitting;
    if (batch.fitted) return this.absorb(batch, batch.fitted);
    this.tally.read += batch.size;
    if (batch.form === 'native') return batch as Batch;
    if (batch.form === 'rows') return fitRows(batch.rows(), this.fitting, this);
    const fitted = fitText(batch, steps, output, this);
    if (fitted.text().buffer !== batch.text().buffer) this.buffers?.done(batch);
    return fitted;
  }

  screen(batch: Batch): Batch {
    return fitText(batch, this.fitting.screenSteps, this.fitting.output, this);
  }

  refuse(batch: Batch, { reason, original, column, cause }: Refusal): void {
    const [cells = []] = splitText(batch.text());
    const row = Object.fromEntries(this.fitting.plans.map((plan, i) => [plan.source.name, cells[i] ?? null]));
    const named = column === undefined ? undefined : findByName(this.fitting.output.columns, column);
    this.reject(row, named?.name ?? column ?? null, original ? this.format(original) : reason, { original, cause });
  }

  takeRejects(): Reject[] {
    const taken = this.rejects;
    this.rejects = [];
    this.onTake?.(taken);
    return taken;
  }

  readonly count = (column: string, conversion: Conversion): void => {
    this.pending.push([column, conversion]);
  };

  keep(): void {
    if (this.pending.length === 0) return;
    for (const [column, conversion] of this.pending.splice(0))
      addConversion(this.tally, { column, conversion, count: 1 });
  }

  drop(row: Record<string, Cell>, plan: ColumnConverter, value: Cell, misfit: Misfit): void {
    this.pending.length = 0;
    const shown = value === null ? 'NULL' : `'${shorten(value)}'`;
    this.reject(row, plan.target.name, `${shown} ${misfit.reason}`, { advice: adviceFor(misfit, plan) });
  }

  readonly rejectRow: RejectRow = (row, column, reason) => {
    this.tally.read++;
    this.reject(showRow(row), column, reason);
  };

  private absorb(batch: Batch<unknown>, { tally, rejects, problems, problemParts }: Fitted): Batch {
    this.tally.read += tally.read;
    for (const conversion of tally.conversions) addConversion(this.tally, conversion);
    for (const [i, reject] of rejects.entries()) {
      this.admit(() => new RowferryError('value', new Message(problemParts?.[i] ?? [problems[i]])));
      this.tally.rejected++;
      this.rejects.push(reject);
    }
    return textBatch(this.fitting.output, batch.text(), batch.size);
  }

  private reject(row: Record<string, Cell>, column: string | null, reason: string, explanation?: Explanation): void {
    const reject = { table: this.fitting.table, column, reason, row };
    this.admit(() => rejectError(reject, { ...explanation, key: this.fitting.input.key }));
    this.tally.rejected++;
    this.rejects.push(reject);
  }
}
