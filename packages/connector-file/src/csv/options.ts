import * as z from 'zod';
import { type LinesOptions, linesShape, type TypingOptions, typingShape } from '../text/options.js';

export interface CsvOptions extends LinesOptions, TypingOptions {
  /** One ASCII character. By default `,`, `;`, tab or `|` is detected when reading. */
  delimiter?: string;
  /** Whether the first row names the columns, as it does by default. If not, they are `column1`, `column2`, … */
  header?: boolean;
  /** Whether numbers are spelled `1.234,5`. By default it is detected when reading. */
  decimalComma?: boolean;
  /** The unquoted cell that stands for NULL. By default, the empty one. */
  nullText?: string;
  /** Reading: whether a row of nothing but delimiters is blank or all NULL. By default, blank if a spreadsheet saved it. */
  emptyRows?: 'skip' | 'keep';
  /** Writing: puts `'` before text that a spreadsheet would take for a formula. */
  escapeFormulas?: boolean;
}

export const Options = z
  .strictObject({
    ...linesShape,
    ...typingShape,
    delimiter: z
      .string()
      .transform((text) => (/^(?:\\t|tab)$/i.test(text) ? '\t' : text))
      .refine((text) => /^[^"\r\n\x80-\uffff]$/.test(text), 'must be one ASCII character, and no quote or line break')
      .optional(),
    header: z.boolean().default(true),
    decimalComma: z.boolean().optional(),
    nullText: z.string().default(''),
    emptyRows: z.enum(['skip', 'keep']).optional(),
    escapeFormulas: z.boolean().default(false),
  })
  .refine(({ nullText, delimiter = ',' }) => !/["\t\r\n]/.test(nullText) && !nullText.includes(delimiter), {
    path: ['nullText'],
    message: 'must not hold the delimiter, a quote, a tab or a line break',
  });

/** With the delimiter that the format's name stands for. */
export type CsvSettings = z.output<typeof Options> & { readonly usual: string };
