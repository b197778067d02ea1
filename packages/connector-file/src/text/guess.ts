import { isUtf8 } from 'node:buffer';
import { isRowferryError, type LogicalType, RowferryError } from '@rowferry/core/connector';
import { bytesOf, type InputFile } from '../files/input.js';
import { ownReading, readingFor } from '../infer/reading.js';
import { verdictsOn } from '../infer/verdict.js';
import type { Position, Scanner } from './scanner.js';
import { type BegunFile, nextCut, type Survey } from './survey.js';

/** A smaller file is soon read twice. */
const LEAST_BYTES = 8 << 20;
const HEAD_BYTES = 1 << 19;
/** Totals and blank rows come last, and would waste the whole load. */
const TAIL_BYTES = 1 << 16;

type Targets = readonly (LogicalType | undefined)[];

const belied = (): RowferryError => new RowferryError('value', 'A row is unlike the first ones.');

/** The start of the line after the one that has the byte before `offset`. */
async function lineStart(input: InputFile, offset: number): Promise<number> {
  for await (const chunk of bytesOf(input, offset - 1, Math.min(offset + TAIL_BYTES, input.size))) {
    const end = chunk.indexOf(10);
    if (end !== -1) return offset + end;
  }
  if (offset + TAIL_BYTES >= input.size) return input.size;
  throw belied();
}

/**
 * In place of the first pass: takes the types from the top of a file, and cuts it at line ends. The survey then goes on
 * as the rows are loaded, and fails the run if it comes to anything else. A cut within a quoted cell fails the part
 * before it. The run then starts over with a first pass, so no error from here reaches the user.
 */
export class Guess {
  readonly estimatedRows: number;
  private targets: Targets | undefined;
  private expected: string;

  /** Undefined if the file's top or end leaves any doubt. The survey is then of no further use. */
  static async of(survey: Survey, input: InputFile): Promise<Guess | undefined> {
    if (input.size < LEAST_BYTES || input.gzip || input.version === undefined) return undefined;
    try {
      const begun = await survey.begin(input);
      if (!begun?.file.seekable) return undefined;
      const { start } = begun.layout;
      const head = begun.layout.scanner(start);
      for await (const _ of head.feed(begun.file.range(start.offset, start.offset + HEAD_BYTES))) {
        while (head.next()) take(survey, begun, head);
        break;
      }
      if (survey.rows === 0 || !isUtf8(head.bytes.subarray(0, head.at))) return undefined;
      const guess = new Guess(survey, begun, head.offset - start.offset);
      await guess.tryEnd();
      const bounds: Position[] = [start];
      for (let offset = start.offset; offset < input.size; bounds.push({ offset, line: 0 }))
        offset = await lineStart(input, Math.min(nextCut(input, offset), input.size));
      survey.files.push({ ...begun, bounds });
      return guess;
    } catch (error) {
      if (isRowferryError(error, 'value') || isRowferryError(error, 'format')) return undefined;
      throw error;
    }
  }

  private constructor(
    private readonly survey: Survey,
    private readonly begun: BegunFile,
    bytesSeen: number,
  ) {
    this.estimatedRows = Math.round((survey.rows * begun.file.input.size) / bytesSeen);
    this.expected = this.outcome();
  }

  /** From now on, the way that the cells are read for these types must hold too. */
  suit(targets: Targets): void {
    this.targets = targets;
    this.expected = this.outcome();
  }

  /** Takes in the record at hand. */
  readonly take = (scanner: Scanner): void => take(this.survey, this.begun, scanner);

  /** Fails unless the guess holds for all that the scanner has passed. */
  check(scanner: Scanner): void {
    if (!isUtf8(scanner.bytes.subarray(0, scanner.at)) || scanner.finish?.() || this.outcome() !== this.expected)
      throw belied();
  }

  private async tryEnd(): Promise<void> {
    const { file, layout } = this.begun;
    const offset = await lineStart(file.input, file.input.size - TAIL_BYTES);
    const scanner = layout.scanner({ offset, line: 0 });
    for await (const _ of scanner.feed(file.range(offset, file.input.size))) {
      while (scanner.next()) this.take(scanner);
      this.check(scanner);
    }
  }

  /** All that the survey decides. */
  private outcome(): string {
    const { profiles } = this.begun;
    const verdicts = verdictsOn(this.survey.columns);
    if (!profiles.every(({ steady }) => steady) || verdicts.some(({ doubt, remark }) => doubt ?? remark))
      throw belied();
    const readings = verdicts.map((verdict, i) =>
      [ownReading(verdict), readingFor(verdict, this.targets?.[i], undefined)].map(({ column, convert, doubt }) => [
        ...[column, convert !== undefined, doubt],
        ...[verdict.candidate?.spelling.family, verdict.candidate?.spelling.flag, verdict.profile.misfit !== undefined],
      ]),
    );
    return JSON.stringify(readings);
  }
}

function take(survey: Survey, begun: BegunFile, scanner: Scanner): void {
  if (scanner.flaw !== undefined) throw belied();
  survey.take(scanner, begun);
}
