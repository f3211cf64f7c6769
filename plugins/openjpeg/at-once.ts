/** Works on `limit` items at a time. A failure starts no more, but waits for those under way: they still hold memory. */
export async function forEachAtOnce<T>(items: readonly T[], limit: number, work: (item: T) => Promise<void>) {
  const failures: unknown[] = [];
  let next = 0;
  const lane = async () => {
    while (next < items.length && failures.length === 0) await work(items[next++]!);
  };
  const length = Math.min(limit, items.length);
  await Promise.all(Array.from({ length }, () => lane().catch((error) => failures.push(error))));
  if (failures.length > 0) throw failures[0];
}
