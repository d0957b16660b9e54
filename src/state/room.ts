/** How much of the heap the checks may take. Every instance holds them all, and running out ends the process. */
import { clipBytes, HEAP_BYTES, LIMITS } from '../lib/limits.js';
import type { Cause, Check } from '../model/check.js';

/** Estimates, on the high side, of a record with its indexes. A failing one also has an episode, lanes and timers. */
const PASSING_BYTES = 800;
const FAILING_BYTES = 3000;
const TAG_BYTES = 48;
const MEMBER_BYTES = 150;

/** What each thing is allowed up to, as a share of the heap. The rest is for request bodies and for sending. */
const SHARES = {
  newChecks: 0.3,
  refilling: 0.38,
  loadingQuiet: 0.42,
  loadingActive: 0.5,
  longOutput: 0.55,
  loadingAsked: 0.65,
};
export type Room = Readonly<Record<keyof typeof SHARES, number>>;

export function roomIn(heapBytes = HEAP_BYTES): Room {
  return Object.fromEntries(Object.entries(SHARES).map(([use, share]) => [use, share * heapBytes])) as Room;
}

function lengthOfPairs(pairs: Check['labels'] | undefined): number {
  let length = 0;
  for (const name in pairs) length += name.length + (pairs[name]?.length ?? 0) + TAG_BYTES;
  return length;
}

function lengthOfTags(tags: Check['tags']): number {
  let length = 0;
  for (const tag of tags) length += tag.length + TAG_BYTES;
  return length;
}

function lengthOfCause({ tags, member }: Cause): number {
  if (!member) return TAG_BYTES + lengthOfTags(tags);
  const { node, serviceId, checkId, check, labels } = member;
  const names = node.length + serviceId.length + checkId.length + check.length;
  return MEMBER_BYTES + names + lengthOfTags(tags) + lengthOfPairs(labels);
}

/** Roughly, in bytes of heap. One wide character makes a whole text take two bytes for each. */
export function weightOf(check: Check): number {
  const { node, serviceId, service, checkId, check: name, output, notes, causes } = check;
  let text = node.length + serviceId.length + service.length + checkId.length + name.length;
  text += output.length + notes.length;
  text += lengthOfTags(check.tags) + lengthOfPairs(check.labels) + lengthOfPairs(check.annotations);
  if (causes) for (const cause of causes) text += lengthOfCause(cause);
  return (check.status === 'passing' ? PASSING_BYTES : FAILING_BYTES) + 2 * text;
}

/** The first items, for as long as they are within the limits. */
function firstWithinLimits<Item>(items: readonly Item[], textOf: (item: Item) => string): Item[] {
  let bytes = 0;
  return items.slice(0, LIMITS.tags).filter((item) => {
    const size = Buffer.byteLength(textOf(item));
    if (bytes + size > LIMITS.tagsBytes) return false;
    bytes += size;
    return true;
  });
}

/** The same check if its tags and labels are within their limits. Refusing one that is not would lose its page. */
export function withFewTags(check: Check): Check {
  const names = Object.keys(check.labels);
  if (names.length + check.tags.length === 0) return check;
  const tags = firstWithinLimits(check.tags, (tag) => tag);
  const kept = firstWithinLimits(names, (name) => name + (check.labels[name] ?? ''));
  if (tags.length === check.tags.length && kept.length === names.length) return check;
  return { ...check, tags, labels: Object.fromEntries(kept.map((name) => [name, check.labels[name] ?? ''])) };
}

const SHORT_TEXT_BYTES = 200;

/** For a known check that grows when there is no room left: what decides its pages is taken, and little text. */
export function withoutGrowth(check: Check, known: Check): Check {
  const output = clipBytes(check.output, SHORT_TEXT_BYTES);
  const { service, check: name, notes, tags, labels, annotations, tellingLabels } = known;
  return { ...check, service, check: name, output, notes, tags, labels, annotations, tellingLabels };
}
