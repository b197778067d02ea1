import { ESCAPED, Scanner } from './scanner.js';

/** Each line is a record of one cell. Only LF, CR and CRLF end a line. */
export class LineScanner extends Scanner {
  next(): boolean {
    const { bytes } = this;
    if (this.at >= this.limit) return false;
    let flags = 0;
    let at = this.at;
    for (let byte = bytes[at]; byte !== 10 && byte !== 13; byte = bytes[++at])
      if (byte === 9 || byte === 92) flags |= ESCAPED;
    const next = this.afterLineEnd(at);
    if (next === -1) return false;
    this.count = 1;
    this.starts[0] = this.at;
    this.ends[0] = at;
    this.flags[0] = flags;
    return this.accept(at, next, 1);
  }

  text(): string {
    return this.bytes.toString('utf8', this.starts[0], this.ends[0]);
  }
}
