import { isoTime } from '../lib/clock.js';

export interface Span {
  since: number;
  until: number;
  journalSince: number;
}

/** `cut` is how many checks have lost changes of the span. */
export function spanView({ since, until, journalSince }: Span, cut = 0) {
  const who =
    cut === 1 ? 'One check changed so often that only its' : `${cut} checks changed so often that only their`;
  return {
    since: isoTime(since),
    until: isoTime(until),
    journalSince: isoTime(journalSince),
    warning: cut > 0 ? `${who} latest changes are kept.` : undefined,
  };
}
