export function without<Item>(items: readonly Item[], position: number): Item[] {
  return items.filter((_, at) => at !== position);
}

export function patched<Item>(items: readonly Item[], position: number, change: Partial<Item>): Item[] {
  return items.map((item, at) => (at === position ? { ...item, ...change } : item));
}

export function movedUp<Item>(items: readonly Item[], position: number): Item[] {
  return items.toSpliced(position - 1, 2, ...items.slice(position - 1, position + 1).reverse());
}
