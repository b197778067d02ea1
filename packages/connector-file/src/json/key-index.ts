/** Numbers the keys of a file's objects in the order that they are first seen. */
export class KeyIndex {
  readonly names: string[] = [];
  private readonly numbers = new Map<string, number>();
  private readonly keys: Buffer[] = [];
  /** By the number of a key plus one, the key that last followed it. */
  private readonly successors: number[] = [];

  /** The number of the quoted key from `start` to `end`. Most objects have theirs in one order, so it is foreseen. */
  find(bytes: Buffer, start: number, end: number, previous: number): number {
    const foreseen = this.successors[previous + 1] ?? -1;
    const key = foreseen === -1 ? undefined : this.keys[foreseen];
    if (key?.length === end - start) {
      let same = 0;
      while (same < key.length && key[same] === bytes[start + same]) same++;
      if (same === key.length) return foreseen;
    }
    const name = JSON.parse(bytes.toString('utf8', start, end)) as string;
    let number = this.numbers.get(name);
    if (number === undefined) {
      number = this.names.push(name) - 1;
      this.numbers.set(name, number);
      this.keys.push(Buffer.from(bytes.subarray(start, end)));
    }
    this.successors[previous + 1] = number;
    return number;
  }
}
