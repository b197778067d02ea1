import type { Dialect } from '../../contracts/index.js';
import { RowferryError } from '../../model/index.js';

/** The same text with strings and quoted names turned into `_`, and comments into spaces. */
export function maskOpaque(sql: string, opaque: RegExp): string {
  const everywhere = new RegExp(opaque.source, `${opaque.flags.replace('g', '')}g`);
  return sql.replace(everywhere, (token) => (/^(?:--|\/\*|#)/.test(token) ? ' ' : '_').repeat(token.length));
}

/** A user's query, cut at its placeholders. */
export class QueryText {
  private readonly pieces: string[] = [];

  /** With no placeholders expected, `?` is left alone, since it may be an operator. Otherwise that is spelled `??`. */
  constructor(query: string, dialect: Dialect, placeholders: number) {
    const masked = maskOpaque(query, dialect.opaque).replace(/[\s;]+$/, '');
    if (masked.includes(';')) throw new RowferryError('usage', 'The query must be a single statement.');
    let piece = '';
    let at = 0;
    for (const match of placeholders > 0 ? masked.matchAll(/\?\??/g) : []) {
      piece += query.slice(at, match.index) + match[0].slice(1);
      at = match.index + match[0].length;
      if (match[0] !== '?') continue;
      this.pieces.push(piece);
      piece = '';
    }
    this.pieces.push(piece + query.slice(at, masked.length));
    if (this.pieces.length - 1 !== placeholders) {
      const found = this.pieces.length - 1;
      const problem = `The query needs ${placeholders} placeholders (?) for a partition's bounds, and has ${found}`;
      throw new RowferryError('usage', `${problem}. For example: WHERE id >= ? AND id <= ?`);
    }
  }

  /** The query with whole numbers in place of its placeholders. */
  fill(...bounds: string[]): string {
    return this.pieces.map((piece, i) => (i === 0 ? piece : `(${BigInt(bounds[i - 1] ?? 0)})${piece}`)).join('');
  }
}
