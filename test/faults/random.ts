export type Random = ReturnType<typeof seeded>;

/** The Park-Miller generator: the same choices for the same seed. */
export function seeded(seed: number) {
  let state = (seed % 2147483646) + 1;
  const next = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const between = (low: number, high: number) => Math.floor(low + next() * (high - low));
  return {
    between,
    chance: (probability: number) => next() < probability,
    pick: <T>(items: readonly T[]) => items[between(0, items.length)],
    shuffle: <T>(items: readonly T[]) =>
      items
        .map((item) => ({ item, place: next() }))
        .sort((a, b) => a.place - b.place)
        .map(({ item }) => item),
  };
}
