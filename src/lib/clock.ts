/** The time that policy runs on: thresholds, reminders, retries, silences. Leases and timeouts use real time. */
export interface Clock {
  now(): number;
  /** Calls back once, at `time` or soon after. Returns a function that cancels. */
  at(time: number, callback: () => void): () => void;
}

const LONGEST_TIMEOUT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  at(time, callback) {
    let timer: NodeJS.Timeout;
    const arm = () => {
      timer = setTimeout(fire, Math.min(Math.max(0, time - Date.now()), LONGEST_TIMEOUT));
    };
    const fire = () => (Date.now() < time ? arm() : callback());
    arm();
    return () => clearTimeout(timer);
  },
};

const recentTimes = new Map<number, string>();

/** RFC 3339. Formatting is slow, and a storm asks for the same few times again and again. */
export function isoTime(time: number): string {
  let text = recentTimes.get(time);
  if (text === undefined) {
    if (recentTimes.size === 100) recentTimes.clear();
    recentTimes.set(time, (text = new Date(time).toISOString()));
  }
  return text;
}
