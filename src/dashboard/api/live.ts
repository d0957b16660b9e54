/** Follows `/v1/stream`. It is read with fetch, because EventSource cannot send a token in a header. */
import { SECOND } from '../../lib/duration.js';
import { Cell } from '../lib/cell.js';
import { setDaemonTime } from '../lib/clock.js';
import { open } from './client.js';
import { troubleOf, type Heartbeat, type Link } from './trouble.js';

/** Three missed heartbeats. A frozen daemon or a pulled cable closes nothing. */
const SILENCE_MS = 7 * SECOND;
const RECONNECT_MS = SECOND;

export const link = new Cell<Link>({ state: 'connecting' });

/** Set whenever what is shown may be out of date. `urgent` is for what the person here has just done. */
export const news = new Cell<'urgent' | 'routine'>('routine');

function hear(message: string): void {
  const [, event, data = ''] = /^event: (\w+)\ndata: ([^]*)$/.exec(message) ?? [];
  if (event === 'change') news.set('routine');
  if (event !== 'heartbeat') return;
  const heartbeat = JSON.parse(data) as Heartbeat;
  if (link.value.state !== 'live' || troubleOf(link.value)) news.set('routine');
  setDaemonTime(heartbeat.now);
  link.set({ state: 'live', heartbeat });
}

async function listen(connection: AbortController): Promise<void> {
  const watch = () => setTimeout(() => connection.abort(), SILENCE_MS);
  let watchdog = watch();
  try {
    const { body } = await open('stream', { signal: connection.signal });
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = '';
    for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) {
      clearTimeout(watchdog);
      watchdog = watch();
      const messages = (unfinished + read.value).split('\n\n');
      unfinished = messages.pop() ?? '';
      messages.forEach(hear);
    }
  } finally {
    clearTimeout(watchdog);
  }
}

/** Returns a function that stops. */
export function followStream(): () => void {
  let current: AbortController | undefined;

  function connect(): void {
    const connection = (current = new AbortController());
    const lose = () => {
      if (connection !== current) return;
      link.set({ ...link.value, state: 'lost' });
      setTimeout(() => connection === current && connect(), RECONNECT_MS);
    };
    listen(connection).then(lose, lose);
  }

  function disconnect(): void {
    current?.abort();
    current = undefined;
    link.set({ ...link.value, state: 'connecting' });
  }

  // A browser opens six connections to a host, so six forgotten tabs would starve a seventh.
  function followVisibility(): void {
    disconnect();
    if (!document.hidden) connect();
  }

  followVisibility();
  document.addEventListener('visibilitychange', followVisibility);
  return () => {
    document.removeEventListener('visibilitychange', followVisibility);
    disconnect();
  };
}
