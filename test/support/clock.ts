/** A clock that moves only when told to. It starts on a Monday at noon UTC. */
export function manualClock(start = Date.parse('2030-01-07T12:00:00Z')) {
  let now = start;
  let wallOffset = 0;
  const timers = new Set<{ time: number; callback: () => void }>();
  const fireDue = () => {
    for (const timer of [...timers]) if (timer.time <= now && timers.delete(timer)) timer.callback();
  };
  return {
    now: () => now,
    get wallOffset() {
      return wallOffset;
    },
    /** Sets the wall clock forward, or back. No time passes. */
    stepWall(ms: number) {
      wallOffset += ms;
    },
    at(time: number, callback: () => void) {
      const timer = { time, callback };
      timers.add(timer);
      if (time <= now) setImmediate(fireDue);
      return () => void timers.delete(timer);
    },
    /** The time of the earliest timer. */
    next: () => [...timers].reduce((earliest, { time }) => Math.min(earliest, time), Infinity),
    set(time: number) {
      now = Math.max(now, time);
      fireDue();
    },
  };
}
