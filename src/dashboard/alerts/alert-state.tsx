import type { AlertView } from '../api/types.js';
import { capital } from '../lib/format.js';
import { Badge } from '../ui/badge.js';
import { Until } from '../ui/time.js';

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
export function StateNotes({ alert: { mute, acknowledgement, affectedServices } }: { alert: AlertView }) {
  const { author, comment } = acknowledgement ?? {};
  return (
    <>
      {mute && (
        <p class="note">Muted: {mute.silenceId ? <a href="#/silences">{mute.reason}</a> : mute.reason}</p>
      )}
      {(author ?? comment) && (
        <p class="note">
          Acknowledged{author && ` by ${author}`}
          {comment && `: ${comment}`}
        </p>
      )}
      {affectedServices?.length ? <p class="note">Takes down {affectedServices.join(', ')}</p> : null}
    </>
  );
}
