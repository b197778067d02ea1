// A message that tells the user to set an option keeps that option as data. The library then spells it `mode: 'append'`,
// and the command --mode append.

type OptionValue = string | number | boolean | Readonly<Record<string, string>>;

/** An option that a message names. */
export interface Advice {
  /** Its name in the library. `sink.table` is the option `table` of a sink. */
  readonly option: string;
  /** The values to choose from. With none, the message only names the option. */
  readonly values?: readonly OptionValue[];
  /** What a command shows in place of the values, such as `COLUMN`. */
  readonly placeholder?: string;
  /** What the library shows in place of the option, such as `select()` where a method does its job. */
  readonly wording?: string;
}

/** Text with the options that it names. Make one with `advise`. */
export class Message {
  constructor(readonly parts: readonly (string | Advice)[]) {}

  toString(): string {
    return formatText(this);
  }

  toJSON(): string {
    return formatText(this);
  }
}

export type Text = string | Message;

export const option = (name: string, ...values: OptionValue[]): Advice => ({ option: name, values });

type Piece = Text | Advice | Error | number | undefined;

/** An error stands for its message, unless someone has rewritten that. */
export function partsOf(piece: Piece): Message['parts'] {
  if (typeof piece !== 'object') return [String(piece ?? '')];
  if ('option' in piece && !(piece instanceof Error)) return [piece];
  if (!(piece instanceof Error)) return piece.parts;
  const { text } = piece as { text?: Message };
  return text?.parts && formatText(text) === piece.message ? text.parts : [piece.message];
}

/**
 * The tag for a message that names options, or that quotes another message or an error.
 * @example advise`${table} already exists. Pass ${option('mode', 'append', 'replace')}.`
 */
export function advise(strings: TemplateStringsArray, ...pieces: Piece[]): Message {
  const parts: (string | Advice)[] = [];
  for (const part of strings.flatMap((text, i) => [text, ...partsOf(pieces[i])])) {
    if (typeof part === 'string' && typeof parts.at(-1) === 'string') parts[parts.length - 1] += part;
    else parts.push(part);
  }
  return new Message(parts);
}

function asCode(value: OptionValue): string {
  if (typeof value !== 'object') return typeof value === 'string' ? `'${value.replace(/['\\]/g, '\\$&')}'` : `${value}`;
  const members = Object.entries(value).map(
    ([key, text]) => `${/^\w+$/.test(key) ? key : asCode(key)}: ${asCode(text)}`,
  );
  return `{ ${members.join(', ')} }`;
}

function asOption({ option, values = [], wording }: Advice): string {
  if (wording !== undefined) return wording;
  return `\`${option.replace(/.*\./, '')}${values.length > 0 ? ': ' : ''}${values.map(asCode).join(' | ')}\``;
}

/** Spells a message out: for the library, unless `formatAdvice` is given. */
export const formatText = (text: Text | Error, formatAdvice: (advice: Advice) => string = asOption): string =>
  partsOf(text)
    .map((part) => (typeof part === 'string' ? part : formatAdvice(part)))
    .join('');
