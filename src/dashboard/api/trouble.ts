import { moment } from '../lib/format.js';
import type { StatusView } from './types.js';

export interface Heartbeat {
  now: string;
  sources: StatusView['sources'];
  error?: string;
}

export interface Link {
  state: 'connecting' | 'live' | 'lost';
  /** The last one heard. */
  heartbeat?: Heartbeat;
}

export interface Trouble {
  headline: string;
  detail: string;
}

/** Why what is on the screen cannot be trusted, if it cannot. */
export function troubleOf({ state, heartbeat }: Link): Trouble | undefined {
  if (state === 'lost') {
    const last = heartbeat ? `Last heard ${moment(heartbeat.now)}. ` : '';
    return { headline: 'No connection to Tocsin', detail: `${last}Trying again.` };
  }
  if (heartbeat?.error) return { headline: 'Tocsin cannot read its state', detail: heartbeat.error };
  const stale = heartbeat?.sources.filter((source) => source.stale) ?? [];
  const [first] = stale;
  if (!first) return undefined;
  return {
    headline: `Stale source: ${stale.map(({ name }) => name).join(', ')}`,
    detail: `Last read ${moment(first.lastReadAt)}${first.error ? `: ${first.error}` : ''}`,
  };
}
