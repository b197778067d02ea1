import type { Conversion } from '../report.js';

/** Why a value cannot be stored as it is. It is returned, not thrown, since a load may meet millions. */
export class Misfit {
  constructor(
    /** Completes a sentence that starts with the value. */
    readonly reason: string,
    /** The conversion that would let it through, and what the value then becomes. */
    readonly remedy?: { readonly conversion: Conversion; readonly value: string | null },
    /** A type that would hold it. */
    readonly roomier?: string,
  ) {}
}

/** Checks a value's text against one type and gives its canonical spelling. */
export type Fit = (text: string) => string | Misfit;
