import type { ParquetWriter } from 'hyparquet-writer';
import type { ParquetOptions } from '../options.js';

// The writing library has a release of hyparquet to itself, so these are its types.
export type SchemaElement = ParquetWriter['schema'][number];
export type ColumnMetaData = NonNullable<ParquetWriter['row_groups'][number]['columns'][number]['meta_data']>;

/** How a cell's text is read. */
export type Notation = 'number' | 'wide-decimal' | 'float' | 'date' | 'time' | 'timestamp' | 'uuid' | 'text' | 'binary';

/** All that encoding a column needs, as data that can be sent to a thread. */
export interface ColumnLayout {
  readonly element: SchemaElement;
  readonly notation: Notation;
  /** Digits after the point, of a decimal or of a second. */
  readonly scale: number;
}

export interface FileLayout {
  readonly columns: readonly ColumnLayout[];
  readonly compression: Required<ParquetOptions>['compression'];
}

export const isUnsigned = ({ converted_type: type }: SchemaElement): boolean => type?.startsWith('UINT') === true;
