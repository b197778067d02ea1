import type { RunContext } from '@rowferry/core/connector';
import type { InputFile } from '../files/input.js';
import { Profile, spellingsFor } from '../infer/profile.js';
import { LineScanner } from '../lines/scanner.js';
import type { Layout, TextFormat } from './format.js';
import type { TextSettings } from './options.js';
import { NULL, type Position, type Scanner, TOP } from './scanner.js';
import { TextFile } from './text-file.js';

const PART_BYTES = 16 << 20;
const MOST_PARTS = 256;

/** The part that starts at `offset` ends with the record that reaches the result. */
export function nextCut({ size }: InputFile, offset: number): number {
  const partBytes = Math.max(PART_BYTES, Math.ceil(size / MOST_PARTS));
  return (Math.floor(offset / partBytes) + 1) * partBytes;
}

export interface BegunFile {
  readonly file: TextFile;
  readonly layout: Layout;
  /** For each cell of a record, its column. */
  readonly profiles: Profile[];
}

export interface SurveyedFile extends BegunFile {
  /** Where each part starts, and where the last one ends. */
  readonly bounds: readonly Position[];
}

/** The first pass: reads every file to its end, to check it, to learn its columns and to divide it. */
export class Survey {
  readonly files: SurveyedFile[] = [];
  rows = 0;
  private readonly profiles = new Map<string, Profile>();
  private readonly named = new Set<Profile>();
  private readonly spellings;

  constructor(
    private readonly context: RunContext,
    private readonly format: TextFormat,
    private readonly settings: TextSettings,
  ) {
    this.spellings = spellingsFor(settings);
  }

  get columns(): Profile[] {
    return [...this.profiles.values()].filter((profile) => this.named.has(profile) || profile.cells > profile.blanks);
  }

  async add(input: InputFile): Promise<void> {
    const { context } = this;
    const begun = await this.begin(input);
    if (!begun) return;
    const { file, layout } = begun;
    const scanner = layout.scanner(layout.start);
    const bounds = [layout.start];
    let cut = nextCut(input, layout.start.offset);
    for await (const _ of scanner.feed(file.from(layout.start.offset))) {
      context.signal.throwIfAborted();
      while (scanner.next()) {
        if (scanner.flaw === undefined) this.take(scanner, begun);
        else if (context.settings.rejects === undefined) throw scanner.malformed(scanner.flaw, scanner.recordLine);
        // Between two records is the one place where a scanner can start.
        if (scanner.offset < cut || scanner.offset >= input.size) continue;
        bounds.push(scanner.position);
        cut = nextCut(input, scanner.offset);
      }
    }
    const remark = scanner.finish?.();
    if (remark) context.warn(remark);
    this.files.push({ ...begun, bounds: [...(file.seekable ? bounds : [layout.start]), scanner.position] });
  }

  /** Finds a file's columns and its first row. Undefined if it is empty. */
  async begin(input: InputFile): Promise<BegunFile | undefined> {
    const file = new TextFile(input, this.settings.encoding, this.context.warn);
    const layout = await this.format.layout(file, await this.afterSkippedLines(file), this.context.warn);
    if (!layout) return undefined;
    const profiles: Profile[] = [];
    this.extend(profiles, layout);
    return { file, layout, profiles };
  }

  /** Takes in the record at hand. */
  take(scanner: Scanner, { profiles, layout }: BegunFile): void {
    const { count, flags } = scanner;
    if (count > profiles.length) this.extend(profiles, layout);
    for (let i = 0; i < count; i++) if (!(flags[i] & NULL)) profiles[i].add(scanner, i);
    this.rows++;
  }

  private extend(profiles: Profile[], { names, unnamed, decimalCommaLikely = false }: Layout): void {
    const { decimalComma = decimalCommaLikely, dateFormat = '' } = this.settings;
    for (const name of names.slice(profiles.length)) {
      const alike = (other: Profile): boolean =>
        other.name.toLowerCase() === name.toLowerCase() && !names.includes(other.name) && !profiles.includes(other);
      const folds = this.format.foldsNames && this.files.length > 0;
      const profile =
        this.profiles.get(name) ??
        (folds ? [...this.profiles.values()].find(alike) : undefined) ??
        new Profile(name, this.spellings, decimalComma, /^[YMD]+$/i.test(dateFormat));
      this.profiles.set(profile.name, profile);
      if (!unnamed?.has(name)) this.named.add(profile);
      profiles.push(profile);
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
