import type { Column, Kind, Schema } from '@rowferry/core/connector';
import type { OutputFile } from '../files/output.js';
import type { Encoder } from '../files/sink.js';
import { textOutput } from '../text/text-output.js';
import type { CsvSettings } from './options.js';
import { CsvRewriter, type FieldStyle } from './rewrite.js';

const quote = (text: string): string => `"${text.replaceAll('"', '""')}"`;
const defuse = (text: string): string => (/^[\t\r\n]|^\s*[=+\-@＝＋－＠]/.test(text) ? `'${text}` : text);

/** How the canonical text of a kind is written, where that is not as it is. */
function formatterFor(kind: Kind, settings: CsvSettings): ((text: string) => string) | undefined {
  if (kind === 'boolean') return (text) => (text === '1' ? 'true' : 'false');
  if (kind === 'text') return settings.escapeFormulas ? defuse : undefined;
  if (kind === 'decimal' || kind === 'float')
    return settings.decimalComma ? (text) => text.replace('.', ',') : undefined;
  if (kind !== 'mixed') return undefined;
  const byTag: Record<string, ReturnType<typeof formatterFor>> = {
    t: formatterFor('text', settings),
    f: formatterFor('float', settings),
  };
  return (text) => byTag[text[0]]?.(text.slice(1)) ?? text.slice(1);
}

export async function csvEncoder({ columns }: Schema, output: OutputFile, settings: CsvSettings): Promise<Encoder> {
  const { nullText, delimiter = settings.usual } = settings;
  const write = await textOutput(output, settings.encoding);
  const own = `\\x${delimiter.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const special = new RegExp(`["\\r\\n${own}]|^ `);
  // A reader that has to find the delimiter, or PostgreSQL's end mark `\.`, could be misled by these.
  const misleading = new RegExp(`${special.source}|[,;|\\t\\x1a\\ufeff]|^\\\\\\.$|^sep=`, 'i');
  const needsQuotes = columns.length === 1 ? misleading : special;
  const field = (text: string): string =>
    text === '' || text === nullText || needsQuotes.test(text) ? quote(text) : text;

  const heading = ({ name }: Column): string => {
    const text = settings.escapeFormulas ? defuse(name) : name;
    return text === '' || misleading.test(text) ? quote(text) : text;
  };
  if (settings.header && columns.length > 0) await write(`${columns.map(heading).join(delimiter)}\n`);

  const styles = columns.map(({ type }): FieldStyle => {
    const format = formatterFor(type.kind, settings);
    // A word may hold the delimiter, or be the NULL text.
    if (type.kind === 'boolean' && ['true', 'false'].every((word) => field(word) === word)) return 'boolean';
    if (format) return (text) => field(format(text));
    return columns.length === 1 ? field : 'plain';
  });
  const rewriter = new CsvRewriter(styles, delimiter, nullText);
  return { fast: true, write: (batch) => write(rewriter.rewrite(batch.text())) };
}
