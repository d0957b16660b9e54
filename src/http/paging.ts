import { z } from 'zod';
import { firstWhere } from '../lib/lists.js';

export const pageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(10_000).default(100),
  cursor: z.string().describe("The previous page's `next`").optional(),
});

/** One of the values, or several with commas between. `read` may know other words for them. */
export function oneOrMore<const Values extends readonly [string, ...string[]]>(
  values: Values,
  read?: (word: string) => string | undefined,
) {
  return z
    .string()
    .describe(`Any of ${values.join(', ')}, with commas between`)
    .transform((text) =>
      text
        .toLowerCase()
        .split(',')
        .map((word) => read?.(word) ?? word.trim()),
    )
    .refine((given) => given.every((one) => values.includes(one)), `expected any of ${values.join(', ')}`)
    .pipe(z.array(z.enum(values)));
}

/** The cursor is the last item's key, so a list that changes between pages repeats and skips nothing else. */
export function pageOf<Item>(
  items: readonly Item[],
  keyOf: (item: Item) => string,
  { limit, cursor = '' }: z.output<typeof pageQuery>,
): { items: Item[]; next: string | null } {
  const rest = items
    .map((item) => ({ item, key: keyOf(item) }))
    .filter(({ key }) => key > cursor)
    .sort((a, b) => (a.key < b.key ? -1 : 1));
  const next = rest.length > limit ? (rest[limit - 1]?.key ?? null) : null;
  return { items: rest.slice(0, limit).map(({ item }) => item), next };
}

/** For a short list that is ordered by what changes, where the cursor is a position. */
export const positionQuery = pageQuery.extend({ cursor: z.coerce.number().int().min(0).default(0) });

export function pageByPosition<Item>(
  all: readonly Item[],
  { cursor, limit }: z.output<typeof positionQuery>,
) {
  const end = cursor + limit;
  return { items: all.slice(cursor, end), next: end < all.length ? String(end) : null, total: all.length };
}

export function pageSchema<Item extends z.ZodType>(item: Item) {
  return z.object({ items: z.array(item), next: z.string().nullable() });
}

/** As `pageOf`, for items that are in the order of their keys already. */
export function pageOfSorted<Item>(
  sorted: readonly Item[],
  keyOf: (item: Item) => string,
  isWanted: (item: Item) => boolean,
  { limit, cursor = '' }: z.output<typeof pageQuery>,
): { items: Item[]; next: string | null } {
  const wanted: Item[] = [];
  let at = firstWhere(sorted, (item) => keyOf(item) > cursor);
  for (let item; wanted.length <= limit && (item = sorted[at]); at++) if (isWanted(item)) wanted.push(item);
  return pageOf(wanted, keyOf, { limit });
}
