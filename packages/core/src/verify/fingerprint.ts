// This is the hot loop of a comparison. A call into node:crypto for each row would take longer than reading the rows.
// Its test holds it to a comparison of sorted lines.

export const BUCKETS = 4096;

const [SEED_A, SEED_B] = crypto.getRandomValues(new Int32Array(2));

/** The halves of the last line's hash. */
let a = 0;
let b = 0;

function hashLine(view: DataView, start: number, end: number): void {
  let x = SEED_A ^ (end - start);
  let y = SEED_B;
  for (let at = start; at < end; at += 4) {
    let word = 0;
    if (at + 4 <= end) word = view.getInt32(at, true);
    else for (let i = end - 1; i >= at; i--) word = (word << 8) | view.getUint8(i);
    x = Math.imul(x ^ word, 0x9e3779b1);
    x ^= x >>> 15;
    y = Math.imul((y + word) | 0, 0x85ebca6b);
    y = (((y << 13) | (y >>> 19)) + x) | 0;
  }
  x = Math.imul(x ^ (y >>> 16), 0xc2b2ae35);
  y = Math.imul(y ^ (x >>> 13), 0x27d4eb2f);
  a = x ^ (x >>> 16);
  b = y ^ (y >>> 15);
}

const bucketOf = (): number => Math.imul(a ^ b, 0x9e3779b1) >>> 20;

const viewOf = (text: Buffer): DataView => new DataView(text.buffer, text.byteOffset, text.length);

/** Sums of 64-bit hashes of lines, in buckets. Equal sets of lines give equal sums, whatever their order. */
export class Fingerprint {
  rows = 0;
  bytes = 0;
  private readonly counts = new Float64Array(BUCKETS);
  private readonly sums = new Int32Array(2 * BUCKETS);

  add(text: Buffer): void {
    const view = viewOf(text);
    for (let start = 0, end = text.indexOf(10); end !== -1; start = end + 1, end = text.indexOf(10, start)) {
      hashLine(view, start, end);
      const bucket = bucketOf();
      this.counts[bucket]++;
      this.sums[2 * bucket] += a;
      this.sums[2 * bucket + 1] += b;
      this.rows++;
    }
    this.bytes += text.length;
  }

  merge(other: Fingerprint): void {
    for (let i = 0; i < BUCKETS; i++) this.counts[i] += other.counts[i];
    for (let i = 0; i < 2 * BUCKETS; i++) this.sums[i] += other.sums[i];
    this.rows += other.rows;
    this.bytes += other.bytes;
  }

  /** The buckets in which the two differ. */
  against({ counts, sums }: Fingerprint): Set<number> {
    const differs = (i: number): boolean =>
      counts[i] !== this.counts[i] || sums[2 * i] !== this.sums[2 * i] || sums[2 * i + 1] !== this.sums[2 * i + 1];
    return new Set([...counts.keys()].filter(differs));
  }
}

/** The lines of a text that fall into these buckets. */
export function linesIn(text: Buffer, buckets: ReadonlySet<number>): string[] {
  const view = viewOf(text);
  const lines: string[] = [];
  for (let start = 0, end = text.indexOf(10); end !== -1; start = end + 1, end = text.indexOf(10, start)) {
    hashLine(view, start, end);
    if (buckets.has(bucketOf())) lines.push(text.toString('utf8', start, end));
  }
  return lines;
}

/** A number from 0 up to `count` that equal texts share. */
export function shareOf(text: string, count: number): number {
  if (count === 1) return 0;
  const bytes = Buffer.from(text);
  hashLine(viewOf(bytes), 0, bytes.length);
  return (a >>> 0) % count;
}
