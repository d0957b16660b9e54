import type { AlertView } from '../api/types.js';
import { capital } from '../lib/format.js';
import { Badge } from '../ui/badge.js';
import { Until } from '../ui/time.js';

export const STATES = [
  ['firing', 'bell', 'critical'],
  ['pending', 'clock', 'warning'],
  ['acknowledged', 'tick', 'accent'],
  ['muted', 'muted', 'quiet'],
] as const;

function pendingWords({ state, pending }: AlertView): string {
  if (pending?.status === 'removed') return 'Gone, closes in';
  if (pending?.status === 'passing') return 'Recovers in';
  return state === 'pending' ? 'Pending, fires in' : `${capital(pending?.status ?? '')} in`;
}

export function StateBadges({ alert }: { alert: AlertView }) {
  const { state, status, pending, flapping, kind } = alert;
  return (
    <span class="chips">
      {state === 'firing' && (
        <Badge tone={status} icon="bell">
          Firing
        </Badge>
      )}
      {state === 'acknowledged' && (
        <Badge tone="accent" icon="tick">
          Acknowledged
        </Badge>
      )}
      {state === 'muted' && <Badge icon="muted">Muted</Badge>}
      {state === 'ok' &&
        (kind === 'removed' ? <Badge>Removed</Badge> : <Badge tone="passing">Passing</Badge>)}
      {pending && state !== 'ok' && (
        <Badge icon="clock">
          {pendingWords(alert)} <Until time={pending.at} />
        </Badge>
      )}
      {flapping && <Badge tone="warning">Flapping</Badge>}
    </span>
  );
}

/** What mutes the alert, who has taken it on, and what it takes down with it. */
export function StateNotes({ alert }: { alert: AlertView }) {
  const { mute, acknowledgement, affectedServices, resolvedAtProvider: resolved } = alert;
  const { author, comment, via, endsAt } = acknowledgement ?? {};
  return (
    <>
      {mute && (
        <p class="note">Muted: {mute.silenceId ? <a href="#/silences">{mute.reason}</a> : mute.reason}</p>
      )}
      {(author ?? comment ?? via ?? endsAt) && (
        <p class="note">
          Acknowledged{author && ` by ${author}`}
          {via && ` through ${via}`}
          {comment && `: ${comment}`}
          {endsAt && (
            <>
              {' '}
              (ends in <Until time={endsAt} />)
            </>
          )}
        </p>
      )}
      {resolved && (
        <p class="note warning toned">
          Resolved in {resolved.notifier}
          {resolved.author && ` by ${resolved.author}`}, but the check still fails.
        </p>
      )}
      {affectedServices?.length ? <p class="note">Takes down {affectedServices.join(', ')}</p> : null}
    </>
  );
}
