/** Begins, changes and ends silences, for the API and for buttons alike. */
import { randomBytes } from 'node:crypto';
import type { RunningEngine } from '../engine/start.js';
import { isoTime } from '../lib/clock.js';
import type { HistoryEvent } from '../model/history.js';
import type { Silence } from '../model/silence.js';
import type { SilenceStore } from '../state/silences.js';

export interface SilenceParts {
  tracking: RunningEngine;
  silences: SilenceStore;
  record: (events: HistoryEvent[]) => Promise<void>;
}

async function announce({ tracking, record }: SilenceParts, event: Omit<HistoryEvent, 'at'>): Promise<void> {
  await record([{ at: tracking.engine.clock.now(), ...event }]);
  await tracking.refresh();
}

function describe({ match, author, comment }: Silence): string {
  return [JSON.stringify(match.spec).slice(0, 500), author && `by ${author}`, comment]
    .filter(Boolean)
    .join(' ');
}

export async function beginSilence(parts: SilenceParts, given: Omit<Silence, 'id'>): Promise<Silence> {
  const silence = { ...given, id: randomBytes(6).toString('hex') };
  await parts.silences.add(silence);
  await announce(parts, { type: 'silenced', subject: silence.id, detail: describe(silence) });
  return silence;
}

/** Says whether `old` still stood. */
export async function changeSilence(parts: SilenceParts, old: Silence, silence: Silence): Promise<boolean> {
  if (!(await parts.silences.replace(old, silence))) return false;
  const until = silence.endsAt === undefined ? '' : `, until ${isoTime(silence.endsAt)}`;
  await announce(parts, {
    type: 'silenced',
    subject: old.id,
    detail: `changed${until}: ${describe(silence)}`,
  });
  return true;
}

/** Says whether there was such a silence. */
export async function endSilence(parts: SilenceParts, id: string): Promise<boolean> {
  if (!(await parts.silences.delete(id))) return false;
  await announce(parts, { type: 'unsilenced', subject: id });
  return true;
}
