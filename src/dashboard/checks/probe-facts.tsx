import type { ProbeView } from '../api/types.js';
import { useCell } from '../lib/cell.js';
import { now } from '../lib/clock.js';
import { count, span } from '../lib/format.js';
import { token } from '../lib/preferences.js';
import { Since, Until } from '../ui/time.js';

export function HeartbeatCommand({ id }: { id: string }) {
  const url = new URL(`v1/agent/check/pass/${encodeURIComponent(id)}`, location.href);
  return (
    <div class="field">
      <p class="note">End the job with this command. With fail in place of pass, it reports a failure.</p>
      <pre class="command">{`curl -fsS ${token.value ? '-H "Authorization: Bearer $TOKEN" ' : ''}${url.href}`}</pre>
    </div>
  );
}

function Deadline({ time }: { time: string }) {
  return Date.parse(time) > useCell(now) ? (
    <span>
      next due in <Until time={time} />
    </span>
  ) : (
    <span class="critical toned">
      overdue by <Since time={time} />
    </span>
  );
}

/** When it last ran or was called, how long that took, and what comes next. */
export function ProbeFacts({ probe }: { probe: ProbeView }) {
  const { kind, target, disabled, intervalMs, lastRun, responsesMs, deadline } = probe;
  const took = responsesMs.at(-1) ?? undefined;
  const [past, never] = kind === 'ttl' ? ['last call', 'no call yet'] : ['last run', 'not run yet'];
  return (
    <p class="where">
      <span class="clipped">{target ?? (kind === 'ttl' ? 'cron job' : kind)}</span>
      {intervalMs && <span>every {intervalMs % 1000 ? `${intervalMs} ms` : span(intervalMs)}</span>}
      {lastRun ? (
        <span>
          {past} <Since time={lastRun.at} /> ago
        </span>
      ) : (
        !disabled && kind !== 'alias' && <span>{never}</span>
      )}
      {took !== undefined && <span>{count(took)} ms</span>}
      {deadline && <Deadline time={deadline} />}
    </p>
  );
}
