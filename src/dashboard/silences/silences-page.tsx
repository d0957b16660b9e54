import { getAll, remove } from '../api/client.js';
import { useMay } from '../api/rights.js';
import type { MatcherSpec, SilenceView } from '../api/types.js';
import { useLive } from '../api/use-live.js';
import { now } from '../lib/clock.js';
import { moment, plural } from '../lib/format.js';
import { alertLink, withQuery } from '../lib/router.js';
import { Badge } from '../ui/badge.js';
import { ActionButton, Button } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';
import { Await, Empty, PageHead } from '../ui/layout.js';
import { MatcherChips } from '../ui/matcher.js';
import { Until } from '../ui/time.js';
import { ExtendSilence } from './extend-silence.js';
import { SilenceForm } from './silence-form.js';

const EXAMPLES = 3;

function Hidden({ silence: { id, hides } }: { silence: SilenceView }) {
  if (hides.count === 0) return <p class="note">Hides nothing now</p>;
  return (
    <p class="where">
      <a class="strong" href={withQuery('#/alerts', { silence: id })}>
        Hides {plural(hides.count, 'alert')}
      </a>
      {hides.alerts.slice(0, EXAMPLES).map((alert) => (
        <a key={alert.id} href={alertLink(alert.id)}>
          {alert.subject}
        </a>
      ))}
    </p>
  );
}

function SilenceRow({ silence }: { silence: SilenceView }) {
  const { id, match, active, startsAt, endsAt, during, author, comment } = silence;
  const mayRespond = useMay('respond');
  async function end(): Promise<string> {
    await remove(`silences/${id}`);
    return 'The silence has ended';
  }
  return (
    <li class="row">
      <div class="row-text">
        <div class="row-title">
          <b>{comment || `Silence ${id}`}</b>
          {active ? (
            <Badge tone="accent" icon="muted">
              Active
            </Badge>
          ) : (
            <Badge icon="clock">Scheduled</Badge>
          )}
        </div>
        <p class="where">
          {author && <span>by {author}</span>}
          {Date.parse(startsAt) > now.value && !active && <span>starts {moment(startsAt)}</span>}
          {during && <span>during {during}</span>}
          <span>
            {endsAt ? (
              <>
                ends in <Until time={endsAt} />
              </>
            ) : (
              'until it is ended'
            )}
          </span>
        </p>
        <MatcherChips spec={match as MatcherSpec} />
        <Hidden silence={silence} />
      </div>
      {mayRespond && (
        <div class="actions">
          {endsAt && (
            <Button onClick={() => openDialog(<ExtendSilence id={id} endsAt={endsAt} />)}>Extend</Button>
          )}
          <Button onClick={() => openDialog(<SilenceForm old={silence} />)}>Edit</Button>
          <ActionButton action={end}>End silence</ActionButton>
        </div>
      )}
    </li>
  );
}

export function SilencesPage() {
  const silences = useLive(() => getAll<SilenceView>('silences'), []);
  const mayRespond = useMay('respond');
  return (
    <>
      <PageHead
        title="Silences"
        about="A silenced check is still tracked. What still fails at the end is announced then."
        actions={
          mayRespond && (
            <Button icon="plus" look="primary" onClick={() => openDialog(<SilenceForm />)}>
              New silence
            </Button>
          )
        }
      />
      <section class="card" aria-label="Silences">
        <Await loaded={silences}>
          {(items) =>
            items.length > 0 ? (
              <ul>
                {items.toReversed().map((silence) => (
                  <SilenceRow key={silence.id} silence={silence} />
                ))}
              </ul>
            ) : (
              <Empty icon="muted" title="Nothing is silenced">
                <p class="soft">Create a silence before planned work, or silence an alert from its row.</p>
              </Empty>
            )
          }
        </Await>
      </section>
    </>
  );
}
