import * as z from 'zod';
import { type LinesOptions, linesShape, type TypingOptions, typingShape } from '../text/options.js';

export interface JsonOptions extends LinesOptions, TypingOptions {
  /** Reading: how deep a record may be nested, counting itself. The default is 128. */
  maxDepth?: number;
}

export const Options = z.strictObject({
  ...linesShape,
  ...typingShape,
  maxDepth: z.int().min(1).max(2000).default(128),
});
