import type { Reader, TypedStrings } from '../contracts/index.js';
import { field, type Schema } from '../model/index.js';
import { meaningOf, memberOf, typedStringsOf, withMembers } from './typed-strings.js';

/** How many rows show which columns a callback leaves alone. */
const WATCHED_ROWS = 2000;
/** Later rows still show where typed strings go, for a column that begins with NULLs. One in this many is looked at. */
const SAMPLED_EVERY = 512;
/** How far into a row strings are looked for. */
const [DEPTH, ELEMENTS] = [5, 32];

/** What is noted of a row before the callback gets it, and perhaps changes it in place. */
export interface RowBefore {
  readonly columns: object | undefined;
  /** Each of its strings, and whether that is a typed one. Undefined for one that it holds both as such and as text. */
  readonly strings: ReadonlyMap<string, boolean | undefined> | undefined;
}

/** One place in the callback's results. */
interface Place {
  /** True while every number or moment that was a string here has been a typed string of the callback's argument. */
  typed?: boolean;
  readonly members: Map<string, Place>;
}

function membersOf(value: unknown, depth: number): [string, unknown][] {
  if (typeof value !== 'object' || value === null || depth >= DEPTH || ArrayBuffer.isView(value)) return [];
  return Object.entries(Array.isArray(value) ? value.slice(0, ELEMENTS) : value);
}

function stringsIn(row: unknown, typedInRow: TypedStrings): RowBefore['strings'] {
  const strings = new Map<string, boolean | undefined>();
  const visit = (value: unknown, typed: TypedStrings | undefined, depth: number): void => {
    if (typeof value === 'string')
      strings.set(value, strings.has(value) && strings.get(value) !== (typed === true) ? undefined : typed === true);
    for (const [name, member] of membersOf(value, depth)) visit(member, memberOf(typed, name), depth + 1);
  };
  visit(row, typedInRow, 0);
  return strings;
}

function trace(value: unknown, place: Place, strings: NonNullable<RowBefore['strings']>, depth: number): void {
  if (typeof value === 'string' && place.typed !== false) {
    const typed = strings.has(value) ? strings.get(value) : false;
    if (typed || (typed === false && meaningOf(value) !== undefined)) place.typed = typed;
  }
  for (const [name, member] of membersOf(value, depth)) {
    if (!place.members.has(name)) place.members.set(name, { members: new Map() });
    trace(member, place.members.get(name) as Place, strings, depth + 1);
  }
}

const typedAt = ({ typed, members }: Place): TypedStrings | undefined =>
  typed || withMembers(Array.from(members, ([name, member]) => [name, typedAt(member)]));

/**
 * Compares some rows with what a callback makes of them. It finds the columns that are passed on unchanged, so that a
 * new table can give them their old types, and the places that decimals and dates are moved to, for the keyed steps.
 */
export class LineageTracer {
  private rows = 0;
  private typedInput: TypedStrings | undefined;
  private readonly changed = new Set<string>();
  private readonly results: Place = { members: new Map() };

  constructor(
    private readonly reader: Reader<unknown>,
    private readonly keepsKey: boolean,
  ) {}

  /** Undefined for a row that is not watched. */
  before(row: unknown): RowBefore | undefined {
    const number = this.rows++;
    const sampled = number % SAMPLED_EVERY === 0;
    if (sampled) this.typedInput = typedStringsOf(this.reader);
    else if (number >= WATCHED_ROWS) return undefined;
    const columns = number < WATCHED_ROWS && typeof row === 'object' ? { ...row } : undefined;
    const strings = this.typedInput && stringsIn(row, this.typedInput);
    return columns || strings ? { columns, strings } : undefined;
  }

  after<U>(before: RowBefore | undefined, row: U): U {
    if (before === undefined) return row;
    const { columns = {}, strings } = before;
    for (const name in columns) {
      if (typeof row !== 'object' || row === null || !Object.is(field(row, name), field(columns, name)))
        this.changed.add(name);
    }
    if (strings) trace(row, this.results, strings, 0);
    return row;
  }

  readonly hints = (): Schema | undefined => {
    const known = this.reader.schema ?? this.reader.hints?.();
    if (!known) return undefined;
    const keepsKey = this.keepsKey && known.key?.every((name) => !this.changed.has(name));
    return {
      columns: known.columns.filter(({ name }) => !this.changed.has(name)),
      key: keepsKey ? known.key : undefined,
    };
  };

  readonly typedStrings = (): TypedStrings | undefined => typedAt(this.results);
}
