import { viewOf } from '../view.js';
import { Bytes, copyBytes } from './bytes.js';
import { type ColumnLayout, isUnsigned } from './layout.js';

const WIDTHS: Record<string, number> = { BOOLEAN: 4, INT32: 4, FLOAT: 4, FIXED_LEN_BYTE_ARRAY: 16 };

/** The values of one column of a row group, in Parquet's plain encoding. NULLs take no place among them. */
export class ColumnValues {
  readonly layout: ColumnLayout;
  readonly scale: number;
  readonly unsigned: boolean;
  /** A value is where its bytes start in the text and how many they are, in four bytes each. */
  readonly variable: boolean;
  /** The bytes of each value. A boolean has four. */
  readonly width: number;
  /** The row group, in which escapes are resolved where they stand. */
  text: DataView = viewOf(Buffer.alloc(0));
  view: DataView = this.text;
  /** The bytes of `view` that are in use. */
  length = 0;
  /** The bytes of all the values, if they are `variable`. */
  spanned = 0;
  /** The numbers of the rows that are NULL, in four bytes each. */
  readonly nulls = new Bytes();

  constructor(layout: ColumnLayout) {
    const { element, scale } = layout;
    this.layout = layout;
    this.scale = scale;
    this.unsigned = isUnsigned(element);
    this.variable = element.type === 'BYTE_ARRAY';
    this.width = WIDTHS[element.type as string] ?? 8;
  }

  get count(): number {
    return this.length / this.width;
  }

  /** Empties it, for a row group. */
  begin(text: DataView, rows: number): void {
    if (this.view.byteLength < rows * this.width)
      this.view = new DataView(new ArrayBuffer(Math.ceil(rows * 1.1) * this.width));
    this.text = text;
    this.length = this.spanned = this.nulls.length = 0;
  }

  addNull(row: number): void {
    const { nulls } = this;
    nulls.reserve(4);
    nulls.view.setInt32(nulls.length, row, true);
    nulls.length += 4;
  }

  /** The bytes that all the values take in a page, or those at some places. */
  sizeOfAll(places?: Int32Array): number {
    if (!this.variable) return (places?.length ?? this.count) * this.width;
    if (!places) return this.count * 4 + this.spanned;
    return places.reduce((sum, place) => sum + 4 + this.view.getInt32(place * 8 + 4, true), 0);
  }

  /** A value's own bytes, until the next row group. */
  bytesOf(place: number): Uint8Array {
    const { view, text, width } = this;
    if (!this.variable) return new Uint8Array(view.buffer, place * width, width);
    const [from, size] = [view.getInt32(place * 8, true), view.getInt32(place * 8 + 4, true)];
    return new Uint8Array(text.buffer, text.byteOffset + from, size);
  }

  writePlain(place: number, output: Bytes): void {
    const { view, variable, width } = this;
    const size = variable ? view.getInt32(place * 8 + 4, true) : width;
    const from = variable ? view.getInt32(place * 8, true) : place * width;
    output.reserve(size + 4);
    output.view.setInt32(output.length, size, true);
    output.length = copyBytes(variable ? this.text : view, from, size, output.view, output.length + (variable ? 4 : 0));
  }

  /** Writes the values from `first` on until the output has `size` bytes, and gives the place of the next. */
  writeUpTo(size: number, first: number, output: Bytes): number {
    const { count } = this;
    let place = first;
    while (place < count && output.length < size) this.writePlain(place++, output);
    return place;
  }

  writeAt(places: Int32Array, output: Bytes): void {
    for (let i = 0; i < places.length; i++) this.writePlain(places[i], output);
  }
}
