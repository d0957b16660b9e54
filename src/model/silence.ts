import type { Matcher } from './matcher.js';
import { isWindowOpen, type Timetable } from './window.js';

export interface Silence {
  id: string;
  match: Matcher;
  createdAt: number;
  startsAt: number;
  /** Unset for a recurring silence that lasts until it is deleted. */
  endsAt?: number;
  /** The name of a window. */
  during?: string;
  author?: string;
  comment?: string;
}

export function hasEnded({ endsAt }: Silence, now: number): boolean {
  return endsAt !== undefined && now >= endsAt;
}

/** A silence whose window is missing hides nothing. */
export function isActive(silence: Silence, timetable: Timetable, now: number): boolean {
  if (now < silence.startsAt || hasEnded(silence, now)) return false;
  return silence.during === undefined || isWindowOpen(silence.during, timetable, now);
}
