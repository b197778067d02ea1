import type { Leaf, Page } from './pages.js';

/** Texts of more dictionary entries than this are not kept, since few of them would be used twice. */
const REMEMBERED = 1 << 14;

/** Walks the entries of one leaf, holding one page. Past the end, both levels are -1. */
export class LeafCursor {
  definition = -1;
  repetition = -1;
  private page: Page | undefined;
  private entry = 0;
  private value = 0;
  private readonly texts: (string | undefined)[] = new Array(REMEMBERED);

  constructor(
    private readonly pages: Iterator<Page, undefined>,
    private readonly leaf: Leaf,
    private readonly format: (stored: unknown) => string,
  ) {
    this.settle();
  }

  /** Gives the current entry, or null if it has no value, and moves on. */
  take(): string | null {
    const { page } = this;
    if (!page) throw new Error('it has fewer values than rows');
    const text = this.definition === this.leaf.defined ? this.textOf(page, page.values.at(this.value++)) : null;
    this.entry++;
    this.settle();
    return text;
  }

  private textOf({ dictionary }: Page, stored: unknown): string {
    if (!dictionary) return this.format(stored);
    const place = stored as number;
    if (place < 0 || place >= dictionary.length) throw new Error('a value is missing from its dictionary');
    if (place >= REMEMBERED) return this.format(dictionary.at(place));
    this.texts[place] ??= this.format(dictionary.at(place));
    return this.texts[place];
  }

  private settle(): void {
    if (!this.page || this.entry === this.page.entries) {
      this.page = this.pages.next().value;
      this.entry = 0;
      this.value = 0;
    }
    const { page, entry } = this;
    this.definition = page ? (page.definitions?.[entry] ?? 0) : -1;
    this.repetition = page ? (page.repetitions?.[entry] ?? 0) : -1;
  }
}
