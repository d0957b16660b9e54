import { MINUTE } from '../../../lib/duration.js';
import { flag, textList } from '../../../lib/values.js';
import type { SourceSettings } from '../../source.js';
import type { ConsulEvent } from './event.js';

export const EVENT_QUEUE = 'consul-events';
export const DEFAULT_EVENT_TIMEOUT_MS = 5 * MINUTE;

export interface EventJob {
  handler: string;
  event: ConsulEvent;
}

/** None while `events/enabled` is false. */
export function eventHandlers({ current: { values } }: SourceSettings): string[] {
  if (flag.safeParse(values.get('events/enabled')).data === false) return [];
  return [...new Set(textList.safeParse(values.get('events/handlers')).data)];
}
