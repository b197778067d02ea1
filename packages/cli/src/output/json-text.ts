import { escapeControls } from './escape.js';
import { maskPasswords } from './passwords.js';

/** A value as one line of JSON, with its passwords masked and nothing in it that a terminal would act on. */
export function jsonLine(value: unknown): string {
  const text = JSON.stringify(value, (_, part: unknown) => (typeof part === 'string' ? maskPasswords(part) : part));
  return `${escapeControls(text)}\n`;
}
