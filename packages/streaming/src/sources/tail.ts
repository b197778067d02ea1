import { createHash } from 'node:crypto';
import { type FileHandle, open, readdir, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { RowferryError } from '@rowferry/core';
import { parseOptions } from '@rowferry/core/connector';
import * as z from 'zod';
import { linesOf, maxLineBytes, tooLong } from './lines.js';
import type { SourceContext, StreamSource } from './source.js';

export interface TailOptions {
  /** In a folder, the names to read. By default, all that do not start with a dot. */
  match?: RegExp;
  /** A longer line fails the job. The default is 1 MiB. */
  maxLineBytes?: number;
}

const Options = z.strictObject({ match: z.instanceof(RegExp).default(/^[^.]/), maxLineBytes });

/** How many bytes of a file have been read, and a digest of the first of them, which tells if it has been replaced. */
type Mark = readonly [bytes: number, head: string];
/** By inode, so that a file that is renamed is not read again. */
type Marks = { readonly [inode: string]: Mark };

type OpenFile = { name: string; file: FileHandle; inode: string; size: number };

const HEAD_BYTES = 256;
const REMEMBERED_POLLS = 3;

const gone = (error: NodeJS.ErrnoException): undefined => {
  if (error.code !== 'ENOENT') throw new RowferryError('connect', `Cannot read ${error.path}: ${error.message}.`);
};

async function bytesAt(file: FileHandle, start: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, start);
  return buffer.subarray(0, bytesRead);
}

async function headOf(file: FileHandle, read: number): Promise<string> {
  const head = await bytesAt(file, 0, Math.min(read, HEAD_BYTES));
  return createHash('sha256').update(head).digest('base64').slice(0, 12);
}

/** Whether the file still begins with what has been read of it. */
const stillHolds = async (file: FileHandle, size: number, [read, head]: Mark): Promise<boolean> =>
  read === 0 || (read <= size && head === (await headOf(file, read)));

/** The whole lines in `start..end`, as far as the room goes, and always one if there is one. */
async function wholeLines(
  { file, name }: OpenFile,
  start: number,
  end: number,
  room: Room,
  limit: number,
): Promise<Buffer> {
  const bytes = await bytesAt(file, start, Math.min(end - start, Math.max(room.bytes, limit + 2)));
  let length = 0;
  for (let at = bytes.indexOf(10); at !== -1 && room.rows > 0 && length < room.bytes; at = bytes.indexOf(10, length)) {
    length = at + 1;
    room.rows--;
  }
  if (length === 0 && bytes.length > limit + 1) throw tooLong(name, limit);
  room.bytes -= length;
  return bytes.subarray(0, length);
}

interface Room {
  rows: number;
  bytes: number;
}

/** The lines of a growing file, or of the files in a folder, from their start. A line counts once it has its line break. */
export function tailLines(path: string, options: TailOptions = {}): StreamSource<string, Marks> {
  const { match, maxLineBytes: limit } = parseOptions(Options, options, 'tailLines');
  const list = async (): Promise<string[]> => {
    if (!(await stat(path).catch(gone))?.isDirectory()) return [path];
    return (await readdir(path))
      .filter((name) => name.search(match) !== -1)
      .sort()
      .map((name) => join(path, name));
  };

  /** Each is open until the next is asked for. */
  async function* files(): AsyncGenerator<OpenFile> {
    for (const name of await list()) {
      const file = (await stat(name).catch(gone))?.isFile() ? await open(name).catch(gone) : undefined;
      if (!file) continue;
      try {
        const { ino, size } = await file.stat({ bigint: true });
        yield { name, file, inode: String(ino), size: Number(size) };
      } finally {
        await file.close();
      }
    }
  }

  async function advance(marks: Marks, until: Marks | undefined, context: SourceContext): Promise<[string[][], Marks]> {
    const room = until ? { rows: Infinity, bytes: Infinity } : { rows: context.maxRows, bytes: context.maxBytes };
    const partitions: string[][] = [];
    const next: Record<string, Mark> = {};
    for await (const entry of files()) {
      const { name, file, inode, size } = entry;
      if (next[inode]) continue;
      const mark = marks[inode] ?? [0, ''];
      const same = await stillHolds(file, size, mark);
      if (!same) context.warn(`${name} has been cut short or rewritten, so it is read from its start.`);
      const start = same ? mark[0] : 0;
      const end = Math.min(size, until ? (until[inode]?.[0] ?? 0) : Infinity);
      const takes = end > start && room.rows > 0 && room.bytes > 0;
      const bytes = takes ? await wholeLines(entry, start, end, room, limit) : Buffer.alloc(0);
      const lines = linesOf(bytes, name, limit);
      if (start === 0 && lines[0]?.startsWith('\ufeff')) lines[0] = lines[0].slice(1);
      if (lines.length > 0) partitions.push(lines);
      next[inode] = [start + bytes.length, await headOf(file, start + bytes.length)];
    }
    // A listing can miss a file that is being renamed, which must not pass for new when it turns up.
    for (const [inode, mark] of Object.entries(marks)) {
      const absences = next[inode] ? Infinity : (missed.get(inode) ?? 0) + 1;
      if (absences <= REMEMBERED_POLLS) {
        missed.set(inode, absences);
        next[inode] = mark;
      } else missed.delete(inode);
    }
    return [partitions, next];
  }
  const missed = new Map<string, number>();

  return {
    name: path,
    identity: 'the lines',
    address: resolve(path),
    async recognizes(marks) {
      if (Object.values(marks).every(([read]) => read === 0)) return true;
      for await (const { file, inode, size } of files())
        if (marks[inode]?.[0] > 0 && (await stillHolds(file, size, marks[inode]))) return true;
      return false;
    },
    async open(offset, context) {
      if (!offset && !(await stat(path).catch(gone)))
        throw new RowferryError('not_found', `There is no file or folder ${path}.`);
      let marks = offset ?? {};
      return {
        async poll({ until }) {
          const [partitions, next] = await advance(marks, until, context);
          marks = next;
          return { partitions, offset: marks };
        },
      };
    },
  };
}
