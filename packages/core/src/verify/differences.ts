import { type Difference, splitLine } from '../model/index.js';

/** Counts the differences between two sets of lines, and keeps the first few of each kind. */
export class Differences {
  missing = 0;
  extra = 0;
  changed = 0;
  readonly shown: Difference[] = [];
  private readonly counts = new Map<Difference['kind'], number>();

  /** `key` has the places of the key's columns, and is empty if there is none. */
  constructor(
    private readonly names: readonly string[],
    private readonly key: readonly number[],
    private readonly most: number,
  ) {}

  keyOf(line: string): string {
    if (this.key.length === 0) return line;
    const cells = line.split('\t');
    return this.key.map((place) => cells[place]).join('\t');
  }

  /** Takes all the lines of both sides that have certain keys. */
  add(source: Iterable<string>, target: Iterable<string>): void {
    const counts = new Map<string, [source: number, target: number]>();
    for (const [side, lines] of [source, target].entries()) {
      for (const line of lines) {
        const pair = counts.get(line) ?? [0, 0];
        pair[side]++;
        counts.set(line, pair);
      }
    }
    const unmatched = new Map<string, string[]>();
    for (const [line, [had, has]] of counts) {
      for (let i = has; i < had; i++) {
        const lines = unmatched.get(this.keyOf(line));
        if (lines) lines.push(line);
        else unmatched.set(this.keyOf(line), [line]);
      }
    }
    for (const [line, [had, has]] of counts) {
      for (let i = had; i < has; i++) {
        const original = had === 0 ? unmatched.get(this.keyOf(line))?.pop() : undefined;
        if (original === undefined) this.extra++;
        else this.changed++;
        this.show(original !== undefined ? 'changed' : had > 0 ? 'duplicate' : 'extra', line, original);
      }
    }
    for (const lines of unmatched.values()) {
      this.missing += lines.length;
      for (const line of lines) this.show('missing', line);
    }
  }

  private show(kind: Difference['kind'], line: string, original?: string): void {
    const count = this.counts.get(kind) ?? 0;
    if (count >= this.most) return;
    this.counts.set(kind, count + 1);
    const cells = splitLine(line);
    const places = this.key.length > 0 ? this.key : [...this.names.keys()];
    const key = Object.fromEntries(places.map((place) => [this.names[place], cells[place]]));
    if (original === undefined) return void this.shown.push({ kind, key });
    const columns = splitLine(original).map((source, i) => ({ name: this.names[i], source, target: cells[i] }));
    this.shown.push({ kind, key, columns: columns.filter(({ source, target }) => source !== target) });
  }
}
