import { createReadStream } from 'node:fs';
import { type FileReadResult, mkdtemp, open, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { isMainThread } from 'node:worker_threads';
import { createGunzip } from 'node:zlib';
import { isRowferryError, messageOf, RowferryError, type RunContext } from '@rowferry/core/connector';

/** A file that can be read more than once, and from any offset. */
export interface InputFile {
  /** For messages. */
  readonly label: string;
  readonly path: string;
  readonly size: number;
  readonly gzip: boolean;
  /** Changes when the file does. Undefined for a copy of a pipe, which no later run can read again. */
  readonly version: string | undefined;
}

const CHUNK_BYTES = 1 << 20;

async function describe(label: string, path: string, lasting: boolean): Promise<InputFile> {
  const file = await open(path);
  try {
    const [{ size, mtimeMs }, { buffer }] = await Promise.all([file.stat(), file.read(Buffer.alloc(2), 0, 2, 0)]);
    return {
      label,
      path,
      size,
      gzip: buffer[0] === 0x1f && buffer[1] === 0x8b,
      version: lasting ? `${size} ${mtimeMs}` : undefined,
    };
  } finally {
    await file.close();
  }
}

/** Keeps the bytes of the input `label` in a file for the length of a run, and gives its path. */
export async function temporaryCopy(
  label: string,
  bytes: NodeJS.ReadableStream | AsyncIterable<Buffer>,
  context: RunContext,
): Promise<string> {
  const cannotWrite = (cause: unknown): never => {
    const problem = `Cannot write a temporary copy of ${label} in ${tmpdir()}: ${messageOf(cause)}`;
    throw new RowferryError('connect', `${problem}. Set TMPDIR to a folder with room.`, { cause });
  };
  const folder = await mkdtemp(join(tmpdir(), 'rowferry-')).catch(cannotWrite);
  context.defer(() => rm(folder, { recursive: true, force: true }));
  const path = join(folder, 'input');
  const file = await open(path, 'w').catch(cannotWrite);
  await pipeline(bytes, file.createWriteStream(), { signal: context.signal }).catch((error: NodeJS.ErrnoException) => {
    if (error.syscall === 'write' || error.syscall === 'close') cannotWrite(error);
    throw error;
  });
  return path;
}

/** The pipes that have given something to a run of this process. */
const drained = new Set<string>();

const alreadyRead = (label: string): RowferryError =>
  new RowferryError(
    'usage',
    `Cannot read ${label}: it has already been read, and a pipe gives its rows only once. Save it to a file, or call cache() on the dataset and use that for every action.`,
  );

/** Types are told from all the rows before any is loaded, so a pipe is first copied. */
function copyOfPipe(label: string, open: () => NodeJS.ReadableStream, context: RunContext): Promise<InputFile> {
  return context.shared(`pipe ${label}`, async () => {
    const copy = await describe(label, await temporaryCopy(label, open(), context), false);
    // A named pipe may have got a new writer since.
    if (copy.size === 0 && drained.has(label)) throw alreadyRead(label);
    // A thread that runs a job again has no share in what the main thread read.
    if (copy.size === 0 && !isMainThread) throw alreadyRead(label);
    if (copy.size > 0) drained.add(label);
    return copy;
  });
}

let standardInputTaken = false;

function standardInput(): NodeJS.ReadableStream {
  if (standardInputTaken || process.stdin.readableEnded) throw alreadyRead('standard input');
  standardInputTaken = true;
  return process.stdin;
}

/** The files that a path, a glob or `-` names, in order of name. A file of exactly that name comes before a glob. */
export async function findInputs(pattern: string, context: RunContext): Promise<InputFile[]> {
  try {
    if (pattern === '-') return [await copyOfPipe('standard input', standardInput, context)];
    const found = await stat(pattern).catch(() => undefined);
    if (found?.isDirectory())
      throw new RowferryError('usage', `${pattern} is a folder. Name a file, or a glob such as ${join(pattern, '*')}.`);
    if (found?.isFile()) return [await describe(pattern, resolve(pattern), true)];
    if (found) return [await copyOfPipe(pattern, () => createReadStream(pattern), context)];
    const { glob, isDynamicPattern } = await import('tinyglobby');
    const isGlob = isDynamicPattern(pattern);
    const names = isGlob ? await glob(pattern, { expandDirectories: false, absolute: pattern.startsWith('/') }) : [];
    if (names.length === 0)
      throw new RowferryError('not_found', `There is no file ${isGlob ? 'that matches ' : ''}${pattern}.`);
    const files: InputFile[] = [];
    for (const name of names.sort()) files.push(await describe(name, resolve(name), true));
    return files;
  } catch (error) {
    context.signal.throwIfAborted();
    if (isRowferryError(error)) throw error;
    throw new RowferryError('connect', `Cannot read ${pattern}: ${messageOf(error)}.`, { cause: error });
  }
}

async function* unpacked(file: InputFile): AsyncGenerator<Buffer> {
  const raw = createReadStream(file.path, { end: file.size - 1 });
  const gunzip = createGunzip({ chunkSize: 1 << 18 });
  try {
    yield* raw.on('error', (error) => gunzip.destroy(error)).pipe(gunzip);
  } finally {
    raw.destroy();
  }
}

/** Two buffers take turns, one being filled while the other is used. A new one for each chunk costs a tenth more. */
async function* stored(file: InputFile, start: number, end: number): AsyncGenerator<Buffer> {
  const handle = await open(file.path);
  const buffers = [0, 1].map(() => Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - start)));
  const read = (at: number): Promise<FileReadResult<Buffer>> => {
    const [buffer] = buffers.reverse();
    const reading = handle.read(buffer, 0, Math.min(buffer.length, end - at), at);
    reading.catch(() => {});
    return reading;
  };
  try {
    for (let at = start, ahead = read(at); at < end; ) {
      const { buffer, bytesRead } = await ahead;
      if (bytesRead === 0) throw new Error('it was cut short while it was being read');
      at += bytesRead;
      if (at < end) ahead = read(at);
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await handle.close();
  }
}

/**
 * The bytes of a file, unpacked if it is gzip. A range of `start` up to `end` is only for a file that is not.
 * A chunk is valid until the next is asked for.
 */
export async function* bytesOf(file: InputFile, start = 0, end = file.size): AsyncGenerator<Buffer> {
  if (end <= start) return;
  try {
    yield* file.gzip ? unpacked(file) : stored(file, start, end);
  } catch (error) {
    throw new RowferryError('format', `Cannot read ${file.label}: ${messageOf(error)}.`, { cause: error });
  }
}
