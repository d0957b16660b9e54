import { useLayoutEffect, useState, type Inputs } from 'preact/hooks';
import { SECOND } from '../../lib/duration.js';
import { asApiError, get, type ApiError } from './client.js';
import { news } from './live.js';

/** For what changes with no event: a window opens, a notifier heals. */
const POLL_MS = 5 * SECOND;
/** However wild the storm, each list is read at most this often. */
const PAUSE_MS = 750;

export interface Loaded<Data> {
  /** The last answer. It stays through errors, and while another question is under way. */
  data?: Data;
  error?: ApiError;
  /** When the last answer was asked for, by this device's clock. */
  askedAt?: number;
}

/** Loads now, and again whenever there is news, one request at a time. What is costly takes a longer `pauseMs`. */
export function useLive<Data>(load: () => Promise<Data>, inputs: Inputs, pauseMs = PAUSE_MS): Loaded<Data> {
  const [loaded, setLoaded] = useState<Loaded<Data>>({});
  useLayoutEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let dueAt = Infinity;
    /** Unset while a request is under way. */
    let idleSince: number | undefined;
    let isWanted = true;

    function schedule(delay: number): void {
      dueAt = Math.min(dueAt, performance.now() + delay);
      clearTimeout(timer);
      if (idleSince !== undefined) timer = setTimeout(() => void run(), dueAt - performance.now());
    }

    async function run(): Promise<void> {
      [dueAt, idleSince] = [Infinity, undefined];
      const askedAt = Date.now();
      const outcome = await load().then(
        (data) => ({ data, askedAt, error: undefined }),
        (error: unknown) => ({ error: asApiError(error) }),
      );
      if (!isWanted) return;
      setLoaded((before) => ({ ...before, ...outcome }));
      idleSince = performance.now();
      schedule(Math.max(POLL_MS, pauseMs));
    }

    const unfollow = news.follow((kind) => {
      const rested = idleSince === undefined ? 0 : performance.now() - idleSince;
      schedule(kind === 'urgent' ? 0 : pauseMs - rested);
    });
    void run();
    return () => {
      isWanted = false;
      clearTimeout(timer);
      unfollow();
    };
  }, inputs);
  return loaded;
}

export function useLiveGet<Data>(path: string, pauseMs?: number): Loaded<Data> {
  return useLive(() => get<Data>(path), [path], pauseMs);
}
