import * as z from 'zod';

export interface LinesOptions {
  /** Such as `windows-1252`, `gbk` or `utf-16le`. By default it is detected when reading, and UTF-8 when writing. */
  encoding?: string;
  /** Reading: how many lines at the top of each file to leave out. */
  skipLines?: number;
  /** Reading: the size of the largest record that is accepted. The default is 16 MiB. */
  maxRecordBytes?: number;
}

export interface TypingOptions {
  /** Reading: how dates are spelled, such as `DD/MM/YYYY`. A time of day may follow them. */
  dateFormat?: string;
  /** Reading: every column is text. */
  allText?: boolean;
}

export const linesShape = {
  encoding: z.string().min(1).optional(),
  skipLines: z.int().min(0).default(0),
  maxRecordBytes: z
    .int()
    .min(1)
    .max(1 << 28)
    .default(1 << 24),
};

const namesWholeDate = (format: string): boolean =>
  [/YY/i, /M/i, /D/i].every((part) => part.test(format)) && /^(?:[YMD]|[^a-z%])+$/i.test(format);

export const typingShape = {
  dateFormat: z
    .string()
    .refine(namesWholeDate, 'must be made of YYYY or YY, MM or MMM, and DD, as in DD/MM/YYYY, without the time of day')
    .optional(),
  allText: z.boolean().default(false),
};

export type TextSettings = z.output<z.ZodObject<typeof linesShape>> &
  Readonly<TypingOptions> & { decimalComma?: boolean };
