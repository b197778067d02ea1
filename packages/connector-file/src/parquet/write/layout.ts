import type { ParquetWriter } from 'hyparquet-writer';
import type { ParquetOptions } from '../options.js';

export type SchemaElement = ParquetWriter['schema'][number];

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
