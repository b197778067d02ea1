import { advise, option, RowferryError } from '@rowferry/core/connector';
import type { OutputFile } from '../files/output.js';
import { converterFor, isUtf8Name } from './encodings.js';

/** Writes text in an encoding, and refuses a character that it lacks. `utf-8-sig`, UTF-16 and UTF-32 get a mark. */
export async function textOutput(
  output: OutputFile,
  encoding = 'utf-8',
): Promise<(text: string | Buffer) => Promise<void>> {
  if (isUtf8Name(encoding)) {
    if (/sig$/i.test(encoding)) await output.write('\ufeff');
    return (text) => output.write(text);
  }
  const iconv = await converterFor(encoding);
  const name = encoding.replace(/^utf-?(16|32)$/i, 'utf-$1le');
  if (/^utf-?(?:16|32)/i.test(name)) await output.write(iconv.encode('\ufeff', name));
  const survives = (text: string, bytes: Buffer = iconv.encode(text, name)): boolean =>
    iconv.decode(bytes, name, { stripBOM: false }) === text;
  return async (utf8) => {
    const text = utf8.toString();
    const bytes = iconv.encode(text, name);
    if (survives(text, bytes)) return output.write(bytes);
    const lost = [...new Set(text)].find((character) => !survives(character));
    const problem = `${output.label}: ${encoding} has no '${lost}'`;
    throw new RowferryError('value', advise`${problem}. Leave out ${option('encoding')} to write UTF-8.`);
  };
}
