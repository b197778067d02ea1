import type { Refusal, TableColumn } from '../../../contracts/index.js';
import { type Cell, isRowferryError, namesOf, type RowferryError } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import type { Target } from '../target/target.js';
import { brokenKey, refusalOf } from './refusal.js';

export interface KeyedRow<R> {
  readonly row: R;
  readonly key: readonly Cell[];
  /** Another row of the target has this key. */
  readonly taken: boolean;
}

/** What can be done with the rows that are on their way into a table, wherever they are now. */
export interface Candidates<R> {
  store(rows: readonly R[]): Promise<unknown>;
  lookUp(rows: readonly R[], key: readonly TableColumn[]): Promise<KeyedRow<R>[]>;
  refuse(rows: readonly R[], refusal: Refusal): Promise<void>;
}

/** For fewer rows, halving takes no more statements than a look-up. */
const WORTH_A_LOOK = 4;

/**
 * Stores the rows that a table takes, in bulk, and refuses the others. Rows whose key is taken are found together by
 * looking the keys up, and any other fault by halving.
 */
export class RowIsolator<R> {
  private mayLook = true;

  constructor(
    private readonly session: Session,
    private readonly target: Target,
    private readonly candidates: Candidates<R>,
  ) {}

  /** `known` is the error that these very rows have just met. */
  async isolate(rows: readonly R[], known?: RowferryError): Promise<void> {
    const error = known ?? (rows.length > 0 ? await this.attempt(rows) : undefined);
    if (!error) return;
    const refusal = refusalOf(this.session, this.target, error);
    if (rows.length === 1) return this.candidates.refuse(rows, refusal);
    const key = this.mayLook && rows.length >= WORTH_A_LOOK ? brokenKey(this.target, refusal) : undefined;
    const middle = rows.length >> 1;
    const parts = (key && (await this.separate(rows, key))) ?? [rows.slice(0, middle), rows.slice(middle)];
    for (const part of parts) await this.isolate(part);
  }

  private attempt(rows: readonly R[]): Promise<RowferryError | undefined> {
    return this.session.attempt(() => this.candidates.store(rows));
  }

  /** Refuses the rows whose key is taken, and gives the groups that are left. Undefined if the key explains nothing. */
  private async separate(rows: readonly R[], key: readonly TableColumn[]): Promise<R[][] | undefined> {
    // A repeat is tried after the first row with its key, which may yet be refused for something else.
    const [taken, firsts, repeats]: R[][] = [[], [], []];
    const seen = new Set<string>();
    for (const found of await this.lookUp(rows, key)) {
      const text = JSON.stringify(found.key);
      (found.taken ? taken : seen.has(text) ? repeats : firsts).push(found.row);
      if (!found.key.includes(null)) seen.add(text);
    }
    if (taken.length === 0) return repeats.length > 0 ? [firsts, repeats] : undefined;

    // A trigger may give rows another key or pass over them, so the database has to confirm one.
    const [sample, others] = [taken.slice(0, 1), taken.slice(1)];
    const error = await this.attempt(sample);
    if (!error) {
      this.mayLook = false;
      return [others, firsts, repeats];
    }
    await this.candidates.refuse(sample, refusalOf(this.session, this.target, error));
    const column = namesOf(key).join(', ');
    await this.candidates.refuse(others, { column, reason: `Duplicate key: another row has the same ${column}.` });
    return [firsts, repeats];
  }

  /** Empty where the keys cannot be looked up, as for a user who may insert but not select. */
  private async lookUp(rows: readonly R[], key: readonly TableColumn[]): Promise<KeyedRow<R>[]> {
    const { session } = this;
    await session.query('SAVEPOINT rowferry');
    const found = await this.candidates.lookUp(rows, key).catch(async (error) => {
      if (!isRowferryError(error) || error.code === 'transient') throw error;
      await session.query('ROLLBACK TO SAVEPOINT rowferry');
      this.mayLook = false;
      return [];
    });
    await session.query('RELEASE SAVEPOINT rowferry');
    return found;
  }
}
