import { isUtf8 } from 'node:buffer';
import { isRowferryError, type LogicalType, RowferryError } from '@rowferry/core/connector';
import { bytesOf, type InputFile } from '../files/input.js';
import type { Position, Scanner } from '../text/scanner.js';
import { inferColumns } from './column.js';
import { decoderFor, inferredDecoder } from './decoder.js';
import { type InferencePass, nextCut, type OpenedFile } from './pass.js';

/** A smaller file is soon read twice. */
const LEAST_BYTES = 8 << 20;
const HEAD_BYTES = 1 << 19;
/** Totals and blank rows come last, and would waste the whole load. */
const TAIL_BYTES = 1 << 16;

type Targets = readonly (LogicalType | undefined)[];

const guessFailed = (): RowferryError => new RowferryError('value', 'A row is unlike the first ones.');

/** The start of the line after the one that has the byte before `offset`. */
async function lineStart(input: InputFile, offset: number): Promise<number> {
  for await (const chunk of bytesOf(input, offset - 1, Math.min(offset + TAIL_BYTES, input.size))) {
    const end = chunk.indexOf(10);
    if (end !== -1) return offset + end;
  }
  if (offset + TAIL_BYTES >= input.size) return input.size;
  throw guessFailed();
}

/**
 * In place of the first pass: takes the types from the top of a file, and cuts it at line ends. The pass then goes on
 * as the rows are loaded, and fails the run if it comes to anything else. A cut within a quoted cell fails the part
 * before it. The run then starts over with a first pass, so no error from here reaches the user.
 */
export class Guess {
  readonly estimatedRows: number;
  private targets: Targets | undefined;
  private expected: string;

  /** Undefined if the file's top or end leaves any doubt. The pass is then of no further use. */
  static async of(pass: InferencePass, input: InputFile): Promise<Guess | undefined> {
    if (input.size < LEAST_BYTES || input.gzip || input.version === undefined) return undefined;
    try {
      const opened = await pass.open(input);
      if (!opened?.file.seekable) return undefined;
      const { start } = opened.layout;
      const head = opened.layout.scanner(start);
      for await (const _ of head.feed(opened.file.range(start.offset, start.offset + HEAD_BYTES))) {
        while (head.next()) take(pass, opened, head);
        break;
      }
      if (pass.rows === 0 || !isUtf8(head.bytes.subarray(0, head.at))) return undefined;
      const guess = new Guess(pass, opened, head.offset - start.offset);
      await guess.tryEnd();
      const bounds: Position[] = [start];
      for (let offset = start.offset; offset < input.size; bounds.push({ offset, line: 0 }))
        offset = await lineStart(input, Math.min(nextCut(input, offset), input.size));
      pass.files.push({ ...opened, bounds });
      return guess;
    } catch (error) {
      if (isRowferryError(error, 'value') || isRowferryError(error, 'format')) return undefined;
      throw error;
    }
  }

  private constructor(
    private readonly pass: InferencePass,
    private readonly opened: OpenedFile,
    bytesSeen: number,
  ) {
    this.estimatedRows = Math.round((pass.rows * opened.file.input.size) / bytesSeen);
    this.expected = this.outcome();
  }

  /** From now on, the way that the cells are read for these types must hold too. */
  retype(targets: Targets): void {
    this.targets = targets;
    this.expected = this.outcome();
  }

  /** Takes in the record at hand. */
  readonly take = (scanner: Scanner): void => take(this.pass, this.opened, scanner);

  /** Fails unless the guess holds for all that the scanner has passed. */
  check(scanner: Scanner): void {
    if (!isUtf8(scanner.bytes.subarray(0, scanner.at)) || scanner.finish?.() || this.outcome() !== this.expected)
      throw guessFailed();
  }

  private async tryEnd(): Promise<void> {
    const { file, layout } = this.opened;
    const offset = await lineStart(file.input, file.input.size - TAIL_BYTES);
    const scanner = layout.scanner({ offset, line: 0 });
    for await (const _ of scanner.feed(file.range(offset, file.input.size))) {
      while (scanner.next()) this.take(scanner);
      this.check(scanner);
    }
  }

  /** All that the pass decides. */
  private outcome(): string {
    const { byCell } = this.opened;
    const columns = inferColumns(this.pass.columns);
    if (!byCell.every(({ steady }) => steady) || columns.some(({ doubt, remark }) => doubt ?? remark))
      throw guessFailed();
    const decided = columns.map((inferred, i) => {
      const decoders = [inferredDecoder(inferred), decoderFor(inferred, this.targets?.[i], undefined)];
      const { family, chosenBy } = inferred.candidate?.format ?? {};
      return [family, chosenBy, !inferred.statistics.misfit, decoders.map(({ column, convert }) => [column, !convert])];
    });
    return JSON.stringify(decided);
  }
}

function take(pass: InferencePass, opened: OpenedFile, scanner: Scanner): void {
  if (scanner.flaw !== undefined) throw guessFailed();
  pass.take(scanner, opened);
}
