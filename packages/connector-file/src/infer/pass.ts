import { formatFor, type RunContext } from '@rowferry/core/connector';
import type { InputFile } from '../files/input.js';
import type { Layout, TextFormat } from '../text/format.js';
import { LineScanner } from '../text/line-scanner.js';
import type { TextSettings } from '../text/options.js';
import { NULL, type Position, type Scanner, TOP } from '../text/scanner.js';
import { TextFile } from '../text/text-file.js';
import { ColumnStatistics, formatsFor } from './statistics.js';

const PART_BYTES = 16 << 20;
const MOST_PARTS = 256;

/** The part that starts at `offset` ends with the record that reaches the result. */
export function nextCut({ size }: InputFile, offset: number): number {
  const partBytes = Math.max(PART_BYTES, Math.ceil(size / MOST_PARTS));
  return (Math.floor(offset / partBytes) + 1) * partBytes;
}

export interface OpenedFile {
  readonly file: TextFile;
  readonly layout: Layout;
  /** For each cell of a record, its column. */
  readonly byCell: ColumnStatistics[];
}

export interface ScannedFile extends OpenedFile {
  /** Where each part starts, and where the last one ends. */
  readonly bounds: readonly Position[];
}

/** The first pass: reads every file to its end, to check it, to learn its columns and to divide it. */
export class InferencePass {
  readonly files: ScannedFile[] = [];
  rows = 0;
  private readonly byName = new Map<string, ColumnStatistics>();
  private readonly named = new Set<ColumnStatistics>();
  private readonly formats;

  constructor(
    private readonly context: RunContext,
    private readonly format: TextFormat,
    private readonly settings: TextSettings,
  ) {
    this.formats = formatsFor(settings);
  }

  get columns(): ColumnStatistics[] {
    return [...this.byName.values()].filter(
      (statistics) => this.named.has(statistics) || statistics.cells > statistics.blanks,
    );
  }

  async add(input: InputFile): Promise<void> {
    const { context } = this;
    const opened = await this.open(input);
    if (!opened) return;
    const { file, layout } = opened;
    const scanner = layout.scanner(layout.start);
    const bounds = [layout.start];
    let cut = nextCut(input, layout.start.offset);
    for await (const _ of scanner.feed(file.from(layout.start.offset))) {
      context.signal.throwIfAborted();
      while (scanner.next()) {
        if (scanner.flaw === undefined) this.take(scanner, opened);
        else if (context.settings.rejects === undefined) throw scanner.malformed(scanner.flaw, scanner.recordLine);
        // Between two records is the one place where a scanner can start.
        if (scanner.offset < cut || scanner.offset >= input.size) continue;
        bounds.push(scanner.position);
        cut = nextCut(input, scanner.offset);
      }
    }
    const remark = scanner.finish?.();
    if (remark) context.warn(formatFor(context, remark));
    this.files.push({ ...opened, bounds: [...(file.seekable ? bounds : [layout.start]), scanner.position] });
  }

  /** Finds a file's columns and its first row. Undefined if it is empty. */
  async open(input: InputFile): Promise<OpenedFile | undefined> {
    const { context, settings } = this;
    const file = new TextFile(input, settings.encoding, (text) => context.warn(formatFor(context, text)));
    const layout = await this.format.layout(file, await this.afterSkippedLines(file));
    if (!layout) return undefined;
    const byCell: ColumnStatistics[] = [];
    this.extend(byCell, layout);
    return { file, layout, byCell };
  }

  /** Takes in the record at hand. */
  take(scanner: Scanner, { byCell, layout }: OpenedFile): void {
    const { count, flags } = scanner;
    if (count > byCell.length) this.extend(byCell, layout);
    for (let i = 0; i < count; i++) if (!(flags[i] & NULL)) byCell[i].add(scanner, i);
    this.rows++;
  }

  private extend(byCell: ColumnStatistics[], { names, unnamed, decimalCommaLikely = false }: Layout): void {
    const { decimalComma = decimalCommaLikely, dateFormat = '' } = this.settings;
    for (const name of names.slice(byCell.length)) {
      const alike = (other: ColumnStatistics): boolean =>
        other.name.toLowerCase() === name.toLowerCase() && !names.includes(other.name) && !byCell.includes(other);
      const folds = this.format.foldsNames && this.files.length > 0;
      const statistics =
        this.byName.get(name) ??
        (folds ? [...this.byName.values()].find(alike) : undefined) ??
        new ColumnStatistics(name, this.formats, decimalComma, /^[YMD]+$/i.test(dateFormat));
      this.byName.set(statistics.name, statistics);
      if (!unnamed?.has(name)) this.named.add(statistics);
      byCell.push(statistics);
    }
  }

  private async afterSkippedLines(file: TextFile): Promise<Position> {
    const { skipLines, maxRecordBytes } = this.settings;
    if (skipLines === 0) return TOP;
    const scanner = new LineScanner(file.input.label, maxRecordBytes, TOP);
    for await (const _ of scanner.feed(file.from(0))) {
      this.context.signal.throwIfAborted();
      while (scanner.next()) if (scanner.recordLine === skipLines) return scanner.position;
    }
    return scanner.position;
  }
}
