import { RowferryError } from '../model/index.js';

const ITERATOR: object = Object.getPrototypeOf(Object.getPrototypeOf([][Symbol.iterator]()));
const ASYNC_ITERATOR: object = Object.getPrototypeOf(Object.getPrototypeOf(async function* () {}).prototype);

const claimed = new WeakSet<object>();

/** Generators, built-in iterators, Node and web streams, and readline interfaces. */
function readsOnce(items: object): boolean {
  const has = (method: string): boolean => typeof (items as Record<string, unknown>)[method] === 'function';
  const inherits = (prototype: object): boolean => Object.prototype.isPrototypeOf.call(prototype, items);
  return inherits(ITERATOR) || inherits(ASYNC_ITERATOR) || has('getReader') || (has('pause') && has('on'));
}

export const alreadyRead = (advice: string): RowferryError =>
  new RowferryError(
    'usage',
    `The input has already been read, and a generator, an iterator or a stream gives its rows only once. ${advice}`,
  );

/** Fails for an input that can be read only once, and has been. */
export function requireUnread(items: object, advice: string): void {
  if (claimed.has(items) || (items as { readableEnded?: boolean }).readableEnded === true) throw alreadyRead(advice);
}

/** Call it before reading an input. If that can be read only once, every later call fails. */
export function claimInput(items: object, advice: string): void {
  requireUnread(items, advice);
  if (readsOnce(items)) claimed.add(items);
}
