import { existsSync, statSync } from 'node:fs';
import type { Advice, Batch, Schema, Sink, Source, Writer, WriteTracker } from '@rowferry/core/connector';
import { parseOptions, skippingWriter } from '@rowferry/core/connector';
import * as z from 'zod';
import { alreadyExists, OutputFile } from './output.js';

export interface FileSinkOptions {
  /** What to do if the file exists. The default, `create`, fails. */
  mode?: 'create' | 'replace' | 'skip';
}

const Options = z.strictObject({ mode: z.enum(['create', 'replace', 'skip']).default('create') });

/** Writes one format. Batches come in order, as canonical text of `columns`, and are valid only during `write`. */
export interface Encoder {
  /** For each column, what the format holds of it. Values that do not fit are refused before `write`. By default, all. */
  readonly columns?: Schema['columns'];
  /** It looks for the special values that `columns` lack, and has the tracker screen a batch that may have one. */
  readonly strict?: boolean;
  /** It takes rows faster than one connection to a server gives them. */
  readonly fast?: boolean;
  write(batch: Batch, tracker: WriteTracker): Promise<void>;
  end?(): Promise<void>;
  /** The last call, whether or not the file was finished. */
  close?(): void;
}

/** Each batch of a stream gets a file of its own: `out.csv.gz` becomes `out-<time>.csv.gz`. */
const pathOfBatch = (path: string, time: number): string =>
  path.replace(/(?:\.[^./\\]+)?(?:\.gz)?$/i, (extension) => `-${time}${extension}`);

/** Whether the bytes go into a draft, and not to a pipe or a device. */
function isDrafted(path: string): boolean {
  return path !== '-' && (!existsSync(path) || statSync(path).isFile());
}

export function fileSink(
  named: string,
  given: FileSinkOptions | undefined,
  start: (schema: Schema, output: OutputFile) => Promise<Encoder>,
): Sink {
  const options = parseOptions(Options, given ?? {}, 'sink');
  return {
    replaces: options.mode === 'replace' && named !== '-',
    get disposable() {
      return isDrafted(named);
    },
    async open(_, { schema, batchTime }) {
      const perBatch = batchTime !== undefined && named !== '-';
      const [path, mode] = perBatch ? [pathOfBatch(named, batchTime), 'replace'] : [named, options.mode];
      if (path !== '-' && mode !== 'replace' && statSync(path, { throwIfNoEntry: false })?.isFile()) {
        if (mode === 'skip') return skippingWriter(path);
        throw alreadyExists(path);
      }
      const output = new OutputFile(path, mode === 'replace');
      const encoder = await start(schema, output).catch(async (error) => {
        await output.abort();
        throw error;
      });
      const writer: Writer = {
        name: output.label,
        columns: encoder.columns,
        strict: encoder.strict,
        atomic: output.atomic,
        outpacesSource: encoder.fast && output.atomic && !output.packed,
        async write(_partition, batches, tracker) {
          for await (const batch of batches) if (batch.size > 0) await encoder.write(batch, tracker);
          return undefined;
        },
        async publish() {
          await encoder.end?.();
          encoder.close?.();
          await output.publish();
          return undefined;
        },
        abort() {
          encoder.close?.();
          return output.abort();
        },
      };
      // A spread does not copy it, since a wrapper that keeps batches may know only the old name, `forgets`.
      return Object.defineProperty(writer, 'releasesBatches', { value: true, writable: true });
    },
  };
}

/** A file has no option for its columns. In the library, a dataset chooses them. */
export const COLUMNS: Advice = { option: 'columns', wording: '`select()`' };

/** A file or a glob of files. Nothing is opened until a run. */
export interface FileSet {
  source(): Source;
  sink(options?: FileSinkOptions): Sink;
}
