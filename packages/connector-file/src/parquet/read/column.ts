import { escapeCell } from '@rowferry/core/connector';
import type { SchemaElement, SchemaTree } from 'hyparquet';
import { isFlat, nestedCursor, type OpenLeaf } from './assemble.js';
import { Cells, NULL } from './cells.js';
import type { Page } from './pages.js';
import { spellerOf } from './spell.js';
import { decoderOf } from './types.js';
import type { Values } from './values.js';

/** A column has at most this many rows ready, and stops short of that once their text takes `BLOCK_BYTES`. */
export const BLOCK_ROWS = 1024;
const BLOCK_BYTES = 1 << 16;
/** A dictionary whose text takes more than this is not kept as text. Its entries are spelled each time that they are used. */
const DICTIONARY_BYTES = 1 << 21;

/** The next rows of a column. The value of a row is the cell whose number `numbers` has for it. */
export interface Block {
  readonly cells: Cells;
  readonly numbers: Int32Array;
  readonly rows: number;
}

/** Gives at least one row, and no more than `rows`, or else undefined at the column's end. A block lasts until the next call. */
export type ColumnReader = (rows: number) => Block | undefined;

/** Adds values to the cells: at least the first, and the others until the cells take `most` bytes. */
type AddValues = (from: number, to: number, cells: Cells, most: number) => void;

function adderOf(element: SchemaElement, reformat?: (text: string) => string): (values: Values) => AddValues {
  const { type, format } = decoderOf(element);
  const text = reformat ? (stored: unknown) => reformat(format(stored)) : format;
  const plain = !['text', 'json', 'binary'].includes(type.kind);
  return (values) => {
    const spell = reformat ? undefined : spellerOf(type, values);
    return (from, to, cells, most) => {
      let i = from;
      do {
        const reached = spell ? spell(i, to, cells, most) : i;
        if (reached === i) cells.add(plain ? text(values.at(i)) : escapeCell(text(values.at(i))));
        i = Math.max(reached, i + 1);
      } while (i < to && cells.length < most);
    };
  };
}

function requireEntry(place: number, entries: number): number {
  if (place < 0 || place >= entries) throw new Error('a value is missing from its dictionary');
  return place;
}

/** Reads a column that is neither nested nor repeated, holding one page. */
class FlatColumn {
  private readonly numbers: Int32Array;
  private readonly scratch: Cells;
  private page: Page | undefined;
  private entry = 0;
  private value = 0;
  /** For the page's values, or for those of its dictionary. */
  private add!: AddValues;
  private dictionary: { readonly values: Values; readonly add: AddValues; readonly cells?: Cells } | undefined;

  constructor(
    private readonly pages: Iterator<Page, undefined>,
    private readonly adder: (values: Values) => AddValues,
    capacity: number,
  ) {
    this.numbers = new Int32Array(capacity);
    this.scratch = new Cells(capacity);
  }

  next(wanted: number): Block | undefined {
    const page = this.page && this.entry < this.page.entries ? this.page : this.turnPage();
    if (!page) return undefined;
    const { numbers, scratch, value } = this;
    const definitions = page.values.length < page.entries ? page.definitions : undefined;
    let rows = Math.min(wanted, page.entries - this.entry);
    let count = rows;
    if (definitions) for (let i = this.entry; i < this.entry + rows; i++) if (definitions[i] !== 1) count--;

    const spelled = page.dictionary && this.dictionary?.cells;
    if (spelled) {
      const [places, entries] = [page.values as Int32Array, spelled.count - 1];
      for (let i = 0; i < count; i++) numbers[i] = requireEntry(places[value + i], entries) + 1;
    } else {
      scratch.clear();
      if (page.dictionary) this.addEntries(page.values as Int32Array, page.dictionary.length, value + count);
      else if (count > 0) this.add(value, value + count, scratch, BLOCK_BYTES);
      // The rows of the values that found no room wait for the next block.
      for (; count >= scratch.count; rows--) if (!definitions || definitions[this.entry + rows - 1] === 1) count--;
      for (let i = 0; i < count; i++) numbers[i] = i + 1;
    }
    if (definitions) {
      for (let i = rows - 1, left = count; i >= 0; i--) {
        numbers[i] = definitions[this.entry + i] === 1 ? numbers[--left] : NULL;
      }
    }
    this.entry += rows;
    this.value += count;
    return { cells: spelled ?? scratch, numbers, rows };
  }

  private addEntries(places: Int32Array, entries: number, to: number): void {
    for (let i = this.value; i < to && this.scratch.length < BLOCK_BYTES; ) {
      // In a large dictionary most values are new, and so follow each other.
      const first = requireEntry(places[i++], entries);
      let end = first + 1;
      for (; i < to && places[i] === end && end < entries; i++) end++;
      this.add(first, end, this.scratch, BLOCK_BYTES);
    }
  }

  private turnPage(): Page | undefined {
    const page = this.pages.next().value;
    [this.page, this.entry, this.value] = [page, 0, 0];
    if (!page) return undefined;
    const values = page.dictionary;
    if (values && values !== this.dictionary?.values) {
      const add = this.adder(values);
      // No number's text is much longer than 16 bytes, and that of bytes stops at the limit.
      const cells = values.length * 16 < DICTIONARY_BYTES ? new Cells(values.length) : undefined;
      if (cells && values.length > 0) add(0, values.length, cells, DICTIONARY_BYTES);
      this.dictionary = { values, add, cells: cells && cells.count > values.length ? cells : undefined };
    }
    this.add = values && this.dictionary ? this.dictionary.add : this.adder(page.values);
    return page;
  }
}

/** For a column that a file lacks. */
export function absentColumn(rows: number): ColumnReader {
  const [cells, numbers] = [new Cells(0), new Int32Array(Math.min(rows, BLOCK_ROWS)).fill(NULL)];
  let left = rows;
  return (wanted) => {
    if (left === 0) return undefined;
    left -= wanted;
    return { cells, numbers, rows: wanted };
  };
}

/** Reads a column of a row group of `rows` rows. `reformat` is applied to each value of a flat one. */
export function columnReader(
  node: SchemaTree,
  rows: number,
  open: OpenLeaf,
  reformat?: (text: string) => string,
): ColumnReader {
  const capacity = Math.min(rows, BLOCK_ROWS);
  if (isFlat(node)) {
    const { element } = node;
    const pages = open({ element, defined: element.repetition_type === 'REQUIRED' ? 0 : 1, repeated: 0 });
    const column = new FlatColumn(pages, adderOf(element, reformat), capacity);
    return (wanted) => column.next(wanted);
  }
  const cursor = nestedCursor(node, open);
  const [cells, numbers] = [new Cells(capacity), new Int32Array(capacity).map((_, i) => i + 1)];
  return (wanted) => {
    cells.clear();
    while (cells.count <= wanted && cells.length < BLOCK_BYTES && !cursor.ended()) cells.add(cursor.next());
    return cells.count > 1 ? { cells, numbers, rows: cells.count - 1 } : undefined;
  };
}
