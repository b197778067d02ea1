import { advise, option, RowferryError, type RunContext } from '@rowferry/core/connector';
import { bytesOf, type InputFile } from '../files/input.js';
import type { InferencePass } from '../infer/pass.js';

/** White space in any encoding, and the bytes of a byte-order mark. */
const BLANK_BYTES = new Set([0x00, 0x09, 0x0a, 0x0d, 0x20, 0xef, 0xbb, 0xbf, 0xfe, 0xff]);

async function hasOnlyBlanks(input: InputFile): Promise<boolean> {
  for await (const chunk of bytesOf(input)) if (!chunk.every((byte) => BLANK_BYTES.has(byte))) return false;
  return true;
}

/** A header without rows, or `[]`, says that there are no rows. A file with nothing in it may be a failed export. */
export async function requireInput(
  inputs: readonly InputFile[],
  pass: InferencePass,
  name: string,
  context: RunContext,
): Promise<void> {
  const scanned = new Set(pass.files.map(({ file }) => file.input));
  const blank: InputFile[] = [];
  for (const input of inputs) if (!scanned.has(input) || (await hasOnlyBlanks(input))) blank.push(input);
  if (blank.length === inputs.length && pass.rows === 0) {
    const problem = `There is nothing in ${name}, which is what a failed export leaves, so nothing was replaced`;
    throw new RowferryError(
      'format',
      advise`${problem}. To leave the target without rows, pass ${option('allowEmpty', true)}.`,
    );
  }
  if (blank.length > 0 && blank.length < inputs.length)
    context.warn(`There is nothing in ${blank.length} of the files, such as ${blank[0].label}.`);
}
