import { RowferryError } from '../error.js';

/**
 * Rows wait in a batch, so an object that is changed and given again would change the earlier rows too. Gives the function
 * to call when a row is the same object as the one before it. It fails if the object has changed since it last did so.
 */
export function reuseCheck(): (row: unknown) => void {
  let last: { row: object; values: unknown[] } | undefined;
  return (row) => {
    if (typeof row !== 'object' || row === null || ArrayBuffer.isView(row)) return;
    const values = Object.values(row);
    if (last?.row === row && values.some((value, i) => !Object.is(value, last?.values[i]))) {
      const problem =
        'One object was given for several rows and changed in between, which changes the earlier rows too';
      throw new RowferryError('usage', `${problem}. Give a new one for each row, as in { ...row }.`);
    }
    last = { row, values };
  };
}
