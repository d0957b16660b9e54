/** What has left a list and what has joined it, by identity. It is quick where the two share their start and end. */
export function listChanges<Item>(
  before: readonly Item[],
  after: readonly Item[],
): { gone: Item[]; added: Item[] } {
  const shorter = Math.min(before.length, after.length);
  let [start, end] = [before === after ? shorter : 0, 0];
  while (start < shorter && before[start] === after[start]) start++;
  while (start + end < shorter && before[before.length - 1 - end] === after[after.length - 1 - end]) end++;
  const older = new Set(before.slice(start, before.length - end));
  const added = after.slice(start, after.length - end).filter((item) => !older.delete(item));
  return { gone: [...older], added };
}

/** The position of the first item that passes, in a list where all that pass come last. */
export function firstWhere<Item>(items: readonly Item[], passes: (item: Item) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(items[middle] as Item)) high = middle;
    else low = middle + 1;
  }
  return low;
}
