import { canonicalizer, option } from '@rowferry/core/connector';
import type { ValueFormat } from './value-format.js';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

const YEAR = '(?<year>\\d{4})';
const SHORT_YEAR = '(?<year>\\d\\d)';
const MONTH = '(?<month>\\d\\d?)';
const MONTH_NAME = '(?<month>[a-z]{3,9})\\.?';
const DAY = '(?<day>\\d\\d?)';
const CLOCK =
  '(?:(?:T|,? +)(?<hour>\\d\\d?):(?<minute>\\d\\d)(?::(?<second>\\d\\d)(?:[.,](?<fraction>\\d+))?)?' +
  '(?:\\s?(?<half>[ap])m)? ?(?<zone>Z|UTC|GMT|[+-]\\d\\d(?::?\\d\\d)?)?)?';

const asDate = canonicalizer({ kind: 'date' });
const asTimestamp = canonicalizer({ kind: 'timestamp', precision: 6 });
const asInstant = canonicalizer({ kind: 'timestamptz', precision: 6 });

const two = (digits: string | number): string => String(digits).padStart(2, '0');

function canonical(parts: Partial<Record<string, string>>): string | undefined {
  const { year = '', month = '', day = '', hour, minute, second = '00', fraction, half, zone } = parts;
  const number = Number(month) || MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1;
  const date = `${year.length > 2 ? '' : year >= '69' ? '19' : '20'}${year}-${two(number)}-${two(day)}`;
  if (hour === undefined) return asDate(date);
  if (half && Number(hour) > 12) return undefined;
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour;
  const moment = `${date} ${two(hours)}:${minute}:${second}${fraction ? `.${fraction}` : ''}`;
  return zone ? asInstant(moment + (/^[+-]/.test(zone) ? zone : 'Z')) : asTimestamp(moment);
}

/** Formats that nobody reads in two ways. They may stand beside any other. */
const CLEAR = [
  `${YEAR}-${MONTH}-${DAY}`,
  `${YEAR}([/.])${MONTH}\\2${DAY}`,
  `${YEAR}年${MONTH}月${DAY}日`,
  `${DAY}\\.?[ -]${MONTH_NAME},?[ -]${YEAR}`,
  `${MONTH_NAME} ${DAY}(?:st|nd|rd|th)?,? ${YEAR}`,
];

function dateFormat(dates: readonly string[], rest: Pick<ValueFormat, 'chosenBy' | 'doubtful'> = {}): ValueFormat {
  const patterns = dates.map((date) => new RegExp(`^${date}${CLOCK}$`, 'i'));
  return {
    family: 'moment',
    ...rest,
    parse(text) {
      for (const pattern of patterns) {
        const parts = pattern.exec(text)?.groups;
        if (parts) return canonical(parts);
      }
      return undefined;
    },
  };
}

const clearDates = dateFormat(CLEAR);
const ISO = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?Z?$/;

/** The commonest spelling, without taking it apart. */
function parseClear(text: string): string | undefined {
  if (!ISO.test(text)) return clearDates.parse(text);
  const moment = `${text.slice(0, 10)} ${text.slice(11)}`;
  return text.endsWith('Z') ? asInstant(`${moment.slice(0, -1)}+00`) : asTimestamp(moment);
}

/** Each of the common formats is asked about the same cell in turn. */
const last: { text: string; value: string | undefined } = { text: '', value: undefined };

function guess(format: string, dates: readonly string[], doubtful = false): ValueFormat {
  const whole = dateFormat([...dates, ...CLEAR], { chosenBy: option('dateFormat', format), doubtful });
  return {
    ...whole,
    parse(text) {
      // No format but the clear ones starts with a year.
      if (text !== last.text) {
        if (!/^\d{4}/.test(text)) return whole.parse(text);
        last.text = text;
        last.value = parseClear(text);
      }
      return last.value;
    },
  };
}

/** The formats that are tried where none is given. A year of two digits leaves the century and the order open. */
export const COMMON_DATES: readonly ValueFormat[] = [
  guess('DD/MM/YYYY', [`${DAY}[/-]${MONTH}[/-]${YEAR}`, `${DAY}\\. ?${MONTH}\\. ?${YEAR}`]),
  guess('MM/DD/YYYY', [`${MONTH}[/-]${DAY}[/-]${YEAR}`]),
  guess('DD/MM/YY', [`${DAY}/${MONTH}/${SHORT_YEAR}`], true),
  guess('MM/DD/YY', [`${MONTH}/${DAY}/${SHORT_YEAR}`], true),
  guess('DD-MMM-YY', [`${DAY}-${MONTH_NAME}-${SHORT_YEAR}`], true),
];

/** The format that a pattern such as DD/MM/YYYY gives. Any of `/`, `-` and `.` stands for the others. */
export function givenDates(format: string): ValueFormat {
  // Without separators, only their widths tell the parts apart.
  const packed = /^[YMD]+$/i.test(format);
  const seen = new Set<string>();
  const pattern = format.toUpperCase().replace(/Y+|M+|D+|[^YMD]/g, (token) => {
    if (/[/.-]/.test(token)) return '[/.-]';
    if (!/[YMD]/.test(token) || seen.has(token[0])) return token.replace(/[\\^$*+?()[\]{}|]/, '\\$&');
    seen.add(token[0]);
    if (token[0] === 'Y') return token.length > 2 ? YEAR : SHORT_YEAR;
    if (token.startsWith('MMM')) return MONTH_NAME;
    return (token[0] === 'M' ? MONTH : DAY).replace('d?', packed ? 'd' : 'd?');
  });
  return dateFormat([pattern, ...CLEAR]);
}
