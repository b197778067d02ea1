export type { FileSet, FileSinkOptions } from './files/sink.js';
