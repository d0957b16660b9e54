/** The ways in which providers count requests. Each gives 0 for a request that it takes, or else the wait. */
export type Counter = (now: number) => number;

export function fixedWindow(sends: number, perMs: number, offsetMs = 0): Counter {
  let [window, used] = [NaN, 0];
  return (now) => {
    const present = Math.floor((now + offsetMs) / perMs);
    if (present !== window) [window, used] = [present, 0];
    return used++ < sends ? 0 : (window + 1) * perMs - offsetMs - now;
  };
}

export function slidingWindow(sends: number, perMs: number): Counter {
  const times: number[] = [];
  return (now) => {
    while (times[0] <= now - perMs) times.shift();
    if (times.length === sends) return times[0] + perMs - now;
    times.push(now);
    return 0;
  };
}

export function tokenBucket(sends: number, perMs: number, size = sends): Counter {
  const msPerSend = perMs / sends;
  let fullAt = -Infinity;
  return (now) => {
    const wait = Math.max(0, fullAt - now - (size - 1) * msPerSend);
    if (wait === 0) fullAt = Math.max(fullAt, now) + msPerSend;
    return wait;
  };
}
