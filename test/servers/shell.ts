/** Joins the words of a command so that a POSIX shell reads each back unchanged. */
export function shellCommand(words: string[]): string {
  return words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
}
