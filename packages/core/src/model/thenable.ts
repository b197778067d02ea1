/** What a callback may return: a value, or anything that `await` takes for a promise of one. */
export type Awaitable<T> = T | PromiseLike<T>;

/** Query builders such as Knex and Prisma return thenables that are no instances of Promise. */
export const isThenable = <T>(value: Awaitable<T>): value is PromiseLike<T> =>
  ((typeof value === 'object' && value !== null) || typeof value === 'function') &&
  typeof (value as PromiseLike<T>).then === 'function';
