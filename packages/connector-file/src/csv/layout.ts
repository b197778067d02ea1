import { advise, option, RowferryError } from '@rowferry/core/connector';
import type { Layout } from '../text/format.js';
import { LineScanner } from '../text/line-scanner.js';
import type { Position } from '../text/scanner.js';
import type { TextFile } from '../text/text-file.js';
import type { CsvSettings } from './options.js';
import { CsvRows, type RowRules } from './rows.js';
import { bestSample, looksNumeric, type SampleRecord } from './sample.js';

/** Excel's `sep=;` on the first line, and where the rest starts. */
type Declaration = { delimiter?: string; start: Position };

async function declaration(file: TextFile, start: Position, maxRecordBytes: number): Promise<Declaration> {
  const scanner = new LineScanner(file.input.label, maxRecordBytes, start);
  for await (const _ of scanner.feed(file.from(start.offset))) {
    if (!scanner.next()) continue;
    const delimiter = /^"?sep=([\t -~])"?\1*$/i.exec(scanner.text())?.[1];
    return delimiter ? { delimiter, start: scanner.position } : { start };
  }
  return { start };
}

const tidy = (cell: string): string => cell.trim().normalize();

/** The header's cells, and one more where every row ends in a delimiter that the header lacks. */
function headerCells([header, ...rows]: readonly SampleRecord[]): string[] {
  const cells = header.cells.map(tidy);
  const trailing = (row: SampleRecord): boolean => row.cells.length === cells.length + 1 && row.cells.at(-1) === '';
  return rows.length > 0 && rows.every(trailing) ? [...cells, ''] : cells;
}

function refuseRepeats(names: readonly string[], where: string): void {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) {
      const advice = advise`Rename one, or pass ${option('header', false)} if this line is a row`;
      throw new RowferryError('format', advise`${where}: two columns are named "${name}". ${advice}.`);
    }
    seen.add(name);
  }
}

/** Finds the delimiter, the header and the first row of a file. */
export async function csvLayout(file: TextFile, top: Position, settings: CsvSettings): Promise<Layout | undefined> {
  const { label } = file.input;
  const declared = await declaration(file, top, settings.maxRecordBytes);
  const given = { ...settings, delimiter: settings.delimiter ?? declared.delimiter };
  const { delimiter, titles, records, error } = await bestSample(file, declared.start, given);
  const [first] = records;
  if (!first && error) throw error;
  if (!first && settings.header) return undefined;

  const cells = settings.header ? headerCells(records) : (first?.cells ?? ['']).map(() => '');
  const names = cells.map((cell, i) => cell || `column${i + 1}`);
  if (settings.header) {
    const where = `${label}, line ${first.start.line}`;
    refuseRepeats(names, where);
    const taken = `${where} was taken as the header`;
    const advice = advise`If that is wrong, pass ${option('delimiter')} or ${option('skipLines')}`;
    if (titles.length > 0) file.warn(advise`${taken}, and what is above it as a title. ${advice}.`);
    if (first.filled.every(looksNumeric))
      file.warn(advise`${taken}, though it holds only numbers. If it is a row, pass ${option('header', false)}.`);
  }

  const width = cells.length;
  const fromSpreadsheet = first?.carriageReturn || titles.length > 0 || declared.delimiter !== undefined;
  const rules: RowRules = {
    delimiter,
    width,
    fewest: settings.header ? cells.findLastIndex((cell) => cell !== '') + 1 : width,
    padded: settings.header && width > 1 && first.cells.every((cell, i) => cell.startsWith(' ') === i > 0),
    nullText: settings.nullText,
    quotesAll: width > 1 && first.allQuoted,
    skipsEmpty: settings.emptyRows ? settings.emptyRows === 'skip' : fromSpreadsheet,
  };
  return {
    names,
    unnamed: new Set(settings.header ? names.filter((_, i) => cells[i] === '') : []),
    start: settings.header ? first.end : declared.start,
    decimalCommaLikely: delimiter === ';',
    scanner: (start) => new CsvRows(label, settings.maxRecordBytes, start, rules),
  };
}
