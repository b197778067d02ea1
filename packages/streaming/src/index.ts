export type { BatchReport, StreamJob, StreamOptions } from './job/options.js';
export { batches } from './sources/batches.js';
export { type PollOptions, pollTable } from './sources/poll-table.js';
export { type SocketOptions, socketLines } from './sources/socket.js';
export type { Poll, Polled, SourceContext, StreamReader, StreamSource } from './sources/source.js';
export { type TailOptions, tailLines } from './sources/tail.js';
export { type Stream, type StreamOutput, stream } from './stream.js';
