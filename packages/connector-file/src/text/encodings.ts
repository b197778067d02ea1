import { advise, option, RowferryError } from '@rowferry/core/connector';

export const UTF8 = 'utf-8';

export const isUtf8Name = (name: string): boolean => /^utf-?8(?:-sig|mb4)?$/i.test(name);

export async function converterFor(encoding: string): Promise<typeof import('iconv-lite')> {
  const { default: iconv } = await import('iconv-lite');
  const known: boolean = iconv.encodingExists(encoding);
  if (known) return iconv;
  const example = option('encoding', 'windows-1252');
  throw new RowferryError('usage', advise`${encoding} is no known encoding. Pass one such as ${example}.`);
}

const MARKS: [hex: string, encoding: string][] = [
  ['efbbbf', UTF8],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

export const markedEncoding = (head: Buffer): string | undefined =>
  MARKS.find(([hex]) => head.toString('hex', 0, 4).startsWith(hex))?.[1];

/** UTF-16 without a mark shows in the zero bytes of its ASCII characters. */
export function unmarkedUtf16(head: Buffer): string | undefined {
  const zeros = [0, 0];
  const length = Math.min(head.length, 1024);
  for (let i = 0; i < length; i++) if (head[i] === 0) zeros[i & 1]++;
  const mostly = (side: number): boolean => zeros[side] > Math.max(1, length / 8, zeros[1 - side] * 8);
  return mostly(1) ? 'utf-16le' : mostly(0) ? 'utf-16be' : undefined;
}

const SIGNS = '\\x80\\x85\\x91-\\x97\\x99\\xa0\\xa7\\xa9\\xab\\xae\\xb0-\\xb2\\xb4\\xb5\\xb7\\xba\\xbb\\xbd\\xaa';
/** Accented letters and common signs. The last three signs are letters in Central Europe, so not within a word. */
const WESTERN_RUN = new RegExp(`^[${SIGNS}\\xc0-\\xff\\xa1\\xa3\\xbf]{1,3}$`);

function looksWestern(text: string): boolean {
  const runs = text.match(/[\x80-\xff]+/g) ?? [];
  const wordsWithoutAscii = text.match(/(?<![A-Za-z\x80-\xff])[\xc0-\xff]{2,}(?![A-Za-z\x80-\xff])/g) ?? [];
  return (
    runs.every((run) => WESTERN_RUN.test(run)) &&
    wordsWithoutAscii.length <= runs.length / 10 &&
    !/[a-z][\xa1\xbf][a-z]|\xa3[a-z]/.test(text)
  );
}

/** Mostly the common characters of GB2312, some of them from rows that Korean, which looks alike, hardly uses. */
function looksChinese(text: string): boolean {
  const pairs = text.match(/[\x81-\xfe][\x40-\xfe]|[\x80-\xff]/g) ?? [];
  const common = pairs.filter((pair) => /^[\xa1\xa3\xb0-\xd7][\xa1-\xfe]$/.test(pair));
  return (
    pairs.every((pair) => pair.length === 2) &&
    common.length >= pairs.length * 0.8 &&
    common.filter((pair) => pair >= '\xc9').length >= common.length / 10
  );
}

/** The encoding of bytes that are not UTF-8, if they look like just one of the two that are common enough to guess. */
export function guessEncoding(sample: Buffer): string | undefined {
  const text = sample.toString('latin1');
  const valid = sample.toString('utf8').match(/[^\0-\x7f\ufffd]/gu)?.length ?? 0;
  // UTF-8 with a damaged byte is not Windows-1252, though it would decode as that.
  const western = valid === 0 && looksWestern(text);
  return western === looksChinese(text) ? undefined : western ? 'windows-1252' : 'gbk';
}
