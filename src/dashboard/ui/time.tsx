import { useCell } from '../lib/cell.js';
import { now } from '../lib/clock.js';
import { moment, span } from '../lib/format.js';

/** The time from or to a moment, ticking. */
function Ticking({ time, direction }: { time: string; direction: 1 | -1 }) {
  const distance = (useCell(now) - Date.parse(time)) * direction;
  return (
    <time dateTime={time} title={moment(time)}>
      {span(distance)}
    </time>
  );
}

export const Since = ({ time }: { time: string }) => <Ticking time={time} direction={1} />;
export const Until = ({ time }: { time: string }) => <Ticking time={time} direction={-1} />;
