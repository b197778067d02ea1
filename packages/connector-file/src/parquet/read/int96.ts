import { TOO_FEW } from './runs.js';

/** The Julian day of 1 January 1970. */
export const JULIAN_1970 = 2_440_588;

/** The timestamps of Spark and Hive, where they lie: the nanoseconds of the day in eight bytes, and the Julian day in four. */
export class Int96s {
  constructor(
    readonly view: DataView,
    readonly length: number,
  ) {
    if (length * 12 > view.byteLength) throw new Error(TOO_FEW);
  }

  /** The nanoseconds since 1970. */
  at(i: number): bigint {
    const days = this.view.getInt32(12 * i + 8, true) - JULIAN_1970;
    return BigInt(days) * 86_400_000_000_000n + this.view.getBigInt64(12 * i, true);
  }
}
