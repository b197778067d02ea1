// By hand, because JSON.parse rounds numbers, and on Node 20 does not show their text.

import { advise, option } from '@rowferry/core/connector';
import { ESCAPED, LITERAL, NESTED, NULL, type Position, Scanner, STRING } from '../text/scanner.js';
import type { KeyIndex } from './key-index.js';

const [TAB, LF, CR, SPACE, QUOTE, PLUS, COMMA, MINUS, DOT, ZERO, COLON] = [9, 10, 13, 32, 34, 43, 44, 45, 46, 48, 58];
const [OPEN_ARRAY, BACKSLASH, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [91, 92, 93, 123, 125];
/** Marks a cell that the record has not named, as opposed to one that it gives as null. */
const ABSENT = NULL | 128;
/** Thrown where the text at hand ends within a record. */
const UNFINISHED = Symbol('unfinished');

export interface JsonFile {
  readonly keys: KeyIndex;
  readonly maxDepth: number;
  /** Each record is on one line. */
  readonly byLine: boolean;
  /** Set by the scanner that meets the opening bracket. */
  array?: boolean;
}

const isDigit = (byte: number): boolean => byte >= ZERO && byte <= ZERO + 9;

/** Objects in an array, or one after the other. Each is a record, with a cell for every key of the file so far. */
export class JsonScanner extends Scanner {
  private state: 'top' | 'opened' | 'record' | 'comma' | 'closed';
  private breaks = 0;
  private flag = 0;

  constructor(
    label: string,
    maxRecordBytes: number,
    start: Position,
    private readonly file: JsonFile,
    afterRecord: boolean,
  ) {
    super(label, maxRecordBytes, start);
    this.state = afterRecord ? 'record' : 'top';
  }

  next(): boolean {
    try {
      return this.seek() && this.record();
    } catch (error) {
      if (error === UNFINISHED) return false;
      throw error;
    }
  }

  text(cell: number): string {
    const flag = this.flags[cell];
    if (flag === STRING) return this.bytes.toString('utf8', this.starts[cell], this.ends[cell]);
    return flag & STRING ? (JSON.parse(this.json(cell)) as string) : this.json(cell);
  }

  override json(cell: number): string {
    const quote = this.flags[cell] & STRING ? 1 : 0;
    const text = this.bytes.toString('utf8', this.starts[cell] - quote, this.ends[cell] + quote);
    // Indentation belongs to the file and not to the value.
    return /[\n\r]/.test(text) ? text.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g, '$1') : text;
  }

  override finish(): undefined {
    if (this.file.array && this.state !== 'closed') throw this.malformed('the file ends before its array is closed');
  }

  /** Moves over what lies between records. */
  private seek(): boolean {
    const { bytes, file } = this;
    for (; this.at < this.limit; this.at++) {
      const byte = bytes[this.at];
      const { state } = this;
      if (byte === SPACE || byte === TAB) continue;
      if (byte === LF || byte === CR) {
        const next = this.afterLineEnd(this.at);
        if (next === -1) return false;
        this.at = next - 1;
        this.line++;
      } else if (state === 'closed') this.expected('nothing after the array', this.at);
      else if (byte === OPEN_ARRAY && state === 'top') {
        if (file.byLine) throw this.malformed('expected an object, found an array. Read an array of objects as json');
        file.array = true;
        this.state = 'opened';
      } else if (file.array && byte === CLOSE_ARRAY && state !== 'comma') this.state = 'closed';
      else if (file.array && state === 'record') {
        if (byte !== COMMA) this.expected("',' or ']'", this.at);
        this.state = 'comma';
      } else return byte === OPEN_OBJECT || this.expected('an object', this.at);
    }
    return false;
  }

  private record(): boolean {
    const { bytes } = this;
    const { keys } = this.file;
    while (keys.names.length > this.starts.length) this.widen();
    let count = keys.names.length;
    this.flags.fill(ABSENT, 0, count);
    this.breaks = 0;
    this.flaw = undefined;
    let at = this.space(this.at + 1);
    for (let cell = -1; bytes[at] !== CLOSE_OBJECT || cell !== -1; at = this.space(at + 1)) {
      const keyEnd = this.key(at);
      cell = keys.find(bytes, at, keyEnd, cell);
      if (cell === count) {
        if (count++ === this.starts.length) this.widen();
      } else if (this.flags[cell] !== ABSENT)
        throw this.malformed(`the object has the key ${JSON.stringify(keys.names[cell])} twice`, this.lineAt(at));
      const start = this.colon(keyEnd);
      const end = this.value(start, 1);
      const quote = this.flag & STRING ? 1 : 0;
      this.starts[cell] = start + quote;
      this.ends[cell] = end - quote;
      this.flags[cell] = this.flag;
      if (this.flag === (STRING | ESCAPED) && !this.text(cell).isWellFormed())
        this.flaw = `${keys.names[cell]} holds half of a surrogate pair, which is not Unicode text`;
      at = this.space(end);
      if (bytes[at] === CLOSE_OBJECT) break;
      if (bytes[at] !== COMMA) this.expected("',' or '}'", at);
    }
    this.count = count;
    this.state = 'record';
    return this.accept(at + 1, at + 1, this.breaks);
  }

  /** These give the offset after what they scan. This one leaves the value's flags in `flag`. */
  private value(at: number, depth: number): number {
    const byte = this.bytes[at];
    if (byte === QUOTE) return this.string(at);
    if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) return this.nested(at, depth + 1);
    this.flag = LITERAL;
    if (byte === MINUS || isDigit(byte)) return this.number(at);
    const word = byte === 116 ? 'true' : byte === 102 ? 'false' : 'null';
    for (let i = 0; i < word.length; i++)
      if (this.bytes[at + i] !== word.charCodeAt(i)) this.expected('a value', at + i >= this.limit ? at + i : at);
    if (word === 'null') this.flag = NULL;
    return at + word.length;
  }

  private nested(start: number, depth: number): number {
    const { bytes } = this;
    if (depth > this.file.maxDepth)
      throw this.malformed(
        advise`the record is nested more than ${this.file.maxDepth} deep. If it is meant to be, raise ${option('maxDepth')}`,
      );
    const close = bytes[start] === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY;
    let at = this.space(start + 1);
    for (let first = true; bytes[at] !== close || !first; first = false, at = this.space(at + 1)) {
      if (close === CLOSE_OBJECT) at = this.colon(this.key(at));
      at = this.space(this.value(at, depth));
      if (bytes[at] === close) break;
      if (bytes[at] !== COMMA) this.expected(`',' or '${String.fromCharCode(close)}'`, at);
    }
    this.flag = NESTED | ESCAPED;
    return at + 1;
  }

  private key(at: number): number {
    return this.bytes[at] === QUOTE ? this.string(at) : this.expected('a key in double quotes', at);
  }

  private colon(start: number): number {
    const at = this.space(start);
    return this.bytes[at] === COLON ? this.space(at + 1) : this.expected("':'", at);
  }

  private string(start: number): number {
    const { bytes } = this;
    this.flag = STRING;
    for (let at = start + 1; ; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) return at + 1;
      if (byte < SPACE) this.expected('a closing quote', at);
      if (byte !== BACKSLASH) continue;
      this.flag = STRING | ESCAPED;
      const letter = String.fromCharCode(bytes[++at]);
      if (!'"\\/bfnrtu'.includes(letter)) this.expected('an escape such as \\\\ or \\n', at);
      for (let i = 0; i < 4 && letter === 'u'; i++) {
        const digit = bytes[++at];
        if (!isDigit(digit) && ((digit | 32) < 97 || (digit | 32) > 102)) this.expected('a hexadecimal digit', at);
      }
    }
  }

  private number(start: number): number {
    const { bytes } = this;
    let at = bytes[start] === MINUS ? start + 1 : start;
    at = bytes[at] === ZERO ? at + 1 : this.digits(at);
    if (bytes[at] === DOT) at = this.digits(at + 1);
    if ((bytes[at] | 32) !== 101) return at;
    return this.digits(bytes[at + 1] === PLUS || bytes[at + 1] === MINUS ? at + 2 : at + 1);
  }

  private digits(start: number): number {
    let at = start;
    while (isDigit(this.bytes[at])) at++;
    return at > start ? at : this.expected('a digit', at);
  }

  private space(start: number): number {
    const { bytes } = this;
    for (let at = start; ; at++) {
      const byte = bytes[at];
      if (byte === SPACE || byte === TAB) continue;
      if ((byte !== LF && byte !== CR) || at >= this.limit || this.file.byLine) return at;
      if (byte === CR || bytes[at - 1] !== CR) this.breaks++;
    }
  }

  private expected(what: string, at: number): never {
    if (at >= this.limit && !this.final) throw UNFINISHED;
    const [rest] = this.bytes.toString('utf8', at, Math.min(at + 20, this.limit)).split(/[\n\r]/);
    const found = at >= this.limit ? 'the end of the file' : rest ? JSON.stringify(rest) : 'the end of the line';
    throw this.malformed(`expected ${what}, found ${found}`, this.lineAt(at));
  }
}
