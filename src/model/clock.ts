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
