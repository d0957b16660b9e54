/** Begins and ends silences, for the API and for buttons alike. */
import { randomBytes } from 'node:crypto';
import type { RunningEngine } from '../engine/start.js';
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

export async function beginSilence(parts: SilenceParts, given: Omit<Silence, 'id'>): Promise<Silence> {
  const silence = { ...given, id: randomBytes(6).toString('hex') };
  await parts.silences.add(silence);
  const { id, match, author, comment } = silence;
  const detail = [JSON.stringify(match.spec).slice(0, 500), author && `by ${author}`, comment]
    .filter(Boolean)
    .join(' ');
  await announce(parts, { type: 'silenced', subject: id, detail });
  return silence;
}

/** Says whether there was such a silence. */
export async function endSilence(parts: SilenceParts, id: string): Promise<boolean> {
  if (!(await parts.silences.delete(id))) return false;
  await announce(parts, { type: 'unsilenced', subject: id });
  return true;
}
