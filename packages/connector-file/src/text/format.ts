import type { Schema } from '@rowferry/core/connector';
import type { OutputFile } from '../files/output.js';
import type { Encoder } from '../files/sink.js';
import type { Position, Scanner } from './scanner.js';
import type { TextFile } from './text-file.js';

/** How the rows of one file are found. */
export interface Layout {
  /** The name of each cell of a record. Where records name their own cells, it grows as they are scanned. */
  readonly names: readonly string[];
  /** Names that were made up for cells without one. Such a column is left out if it is empty. */
  readonly unnamed?: ReadonlySet<string>;
  readonly start: Position;
  /** The file comes from where a comma is the decimal sign, by the look of it. */
  readonly decimalCommaLikely?: boolean;
  scanner(start: Position): Scanner;
}

export interface TextFormat {
  readonly name: string;
  /** Names that differ only in letter case between files are one column. */
  readonly foldsNames?: boolean;
  /** A scanner can start after any line feed between records, and fails if its text ends within one. */
  readonly cutsAtLines?: boolean;
  /** Undefined for a file with nothing in it. */
  layout(file: TextFile, start: Position): Promise<Layout | undefined>;
  encoder(schema: Schema, output: OutputFile): Promise<Encoder>;
}
