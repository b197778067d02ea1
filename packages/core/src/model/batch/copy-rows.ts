// Rows that are kept for another read are handed out as copies, since a callback may change a row in place.
// structuredClone would do, but it is many times slower, refuses functions, and strips Buffers and instances of their class.

/** The copies made so far of the objects inside rows, which may be shared or form a cycle. */
type Copies = Map<object, unknown>;

function copyMember(value: unknown, copies: Copies): unknown {
  if (typeof value !== 'object' || value === null) return value;
  return copies.get(value) ?? copyObject(value, copies, true);
}

function copyObject(value: object, copies: Copies, nested: boolean): unknown {
  const prototype = Object.getPrototypeOf(value);
  const noted = <C>(copy: C): C => {
    if (nested) copies.set(value, copy);
    return copy;
  };
  if (prototype === Array.prototype) {
    const copy = noted((value as unknown[]).slice());
    for (let i = 0; i < copy.length; i++) if (typeof copy[i] === 'object') copy[i] = copyMember(copy[i], copies);
    return copy;
  }
  if (prototype === Object.prototype || prototype === null) {
    const copy: Record<string, unknown> = noted(prototype ? { ...value } : Object.assign(Object.create(null), value));
    for (const name in copy) if (typeof copy[name] === 'object') copy[name] = copyMember(copy[name], copies);
    return copy;
  }
  if (prototype === Map.prototype) {
    const copy = noted(new Map());
    // A key that is an object is found by its identity, so it stays. So does a member of a Set.
    for (const [key, member] of value as Map<unknown, unknown>) copy.set(key, copyMember(member, copies));
    return copy;
  }
  if (prototype === Set.prototype) return noted(new Set(value as Set<unknown>));
  if (prototype === Date.prototype) return new Date(value as Date);
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (ArrayBuffer.isView(value) && !(value instanceof DataView)) return (value as Uint8Array).slice();
  // An instance of any other class may have private fields, which a copy would lack.
  return value;
}

/** Deep copies of plain objects, arrays, Maps, Sets, Dates and bytes. Any other value is passed on as it is. */
export function copyRows<T>(rows: readonly T[]): T[] {
  const copies: Copies = new Map();
  return rows.map((row) => (typeof row === 'object' && row !== null ? (copyObject(row, copies, false) as T) : row));
}
