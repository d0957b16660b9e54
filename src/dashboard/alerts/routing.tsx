import { MINUTE, SECOND } from '../../lib/duration.js';
import { faultIn } from '../../routing/default-choice.js';
import { post } from '../api/client.js';
import type { Explanation } from '../api/types.js';
import { useLive } from '../api/use-live.js';
import { span } from '../lib/format.js';
import { Await, Card } from '../ui/layout.js';

function Profile({ name, via, notifiers, reminderMinutes, escalation }: Explanation['profiles'][number]) {
  const reason = name ? via : faultIn(via);
  return (
    <div>
      <dt>Profile</dt>
      <dd>
        {name ? <a href="#/config/profiles">{name}</a> : 'None applies'}{' '}
        {reason && <span class="soft">({reason})</span>}
        <p>
          {name ? 'Tells' : 'Tocsin tells every enabled notifier:'} {notifiers.join(', ') || 'nobody'}
          {reminderMinutes > 0
            ? `, and reminds every ${span(reminderMinutes * MINUTE)}.`
            : ', with no reminders.'}
        </p>
        {escalation.map((step, at) => (
          <p key={at}>
            Escalates to {step.notifiers.join(', ') || 'nobody'} after {step.after}.
          </p>
        ))}
      </dd>
    </div>
  );
}

export function Routing({ id }: { id: string }) {
  const explanation = useLive(() => post<Explanation>('explain', { id }), [id]);
  return (
    <Card title="Routing">
      <Await loaded={explanation}>
        {({ summary, threshold, mute, profiles, recipients }) => (
          <div class="card-body">
            <p class="summary">{summary}</p>
            <dl class="facts">
              <div>
                <dt>Threshold</dt>
                <dd>
                  {span(threshold.seconds * SECOND)}{' '}
                  <span class="soft">({threshold.key ?? 'the default'})</span>
                </dd>
              </div>
              <div>
                <dt>Mute</dt>
                <dd>{mute?.reason ?? 'None'}</dd>
              </div>
              {profiles.map((profile, at) => (
                <Profile key={at} {...profile} />
              ))}
              {recipients
                .filter(({ notReady }) => notReady)
                .map(({ destination, notifier, notReady }) => (
                  <div key={destination}>
                    <dt>Not ready</dt>
                    <dd>
                      {notifier}: {notReady}
                    </dd>
                  </div>
                ))}
            </dl>
          </div>
        )}
      </Await>
    </Card>
  );
}
