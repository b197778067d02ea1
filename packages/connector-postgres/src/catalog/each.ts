/** Asks about all items at once, so that their requests share round trips. After an error, none is left under way. */
export async function askEach<T, R>(items: readonly T[], question: (item: T) => Promise<R>): Promise<R[]> {
  const answers = items.map(question);
  await Promise.allSettled(answers);
  return Promise.all(answers);
}
