import type { ComponentChildren } from 'preact';
import { post } from '../api/client.js';
import { useMay } from '../api/rights.js';
import type { DeliveryView, Page } from '../api/types.js';
import { useLiveGet } from '../api/use-live.js';
import { capital, plural } from '../lib/format.js';
import { alertLink, withQuery } from '../lib/router.js';
import { Badge } from '../ui/badge.js';
import { ActionButton } from '../ui/button.js';
import { Await } from '../ui/layout.js';
import { ShowMore, useLimit } from '../ui/show-more.js';
import { Since, Until } from '../ui/time.js';

const LOOKS = {
  dead: { tone: 'critical', icon: 'critical' },
  retrying: { tone: 'warning', icon: 'retry' },
  waiting: { tone: 'quiet', icon: 'clock' },
  delivered: { tone: 'passing', icon: 'tick' },
} as const;

function DeliveryRow({ delivery, showsSubject }: { delivery: DeliveryView; showsSubject: boolean }) {
  const { id, state, kind, notifier, profile, alertId, subject, at, attempts, nextAttemptAt, error } =
    delivery;
  const mayRetry = useMay('admin');
  async function retry(): Promise<string> {
    await post(`deliveries/${encodeURIComponent(id)}/retry`);
    return `Sending to ${notifier} again`;
  }
  return (
    <li class="row">
      <div class="row-text">
        <div class="row-title">
          <b>
            {capital(kind)} to {notifier}
          </b>
          <Badge {...LOOKS[state]}>{capital(state)}</Badge>
        </div>
        <p class="where">
          {showsSubject && <a href={alertLink(alertId)}>{subject}</a>}
          {profile && <span>profile {profile}</span>}
          <span>
            <Since time={at} /> ago
          </span>
          {attempts > 0 && <span>{plural(attempts, 'attempt')}</span>}
          {state === 'retrying' && nextAttemptAt && (
            <span>
              next in <Until time={nextAttemptAt} />
            </span>
          )}
        </p>
        {error && <p class="output">{error}</p>}
      </div>
      {mayRetry && (state === 'dead' || state === 'retrying') && (
        <div class="actions">
          <ActionButton icon="retry" action={retry}>
            {state === 'dead' ? 'Retry' : 'Retry now'}
          </ActionButton>
        </div>
      )}
    </li>
  );
}

interface ListProps {
  alert?: string;
  state?: string;
  notifier?: string;
  empty: ComponentChildren;
}

export function DeliveryList({ empty, ...filters }: ListProps) {
  const { limit, grow } = useLimit(withQuery('', filters));
  const deliveries = useLiveGet<Page<DeliveryView>>(withQuery('deliveries', { ...filters, limit }));
  return (
    <Await loaded={deliveries}>
      {({ items, next }) => (
        <>
          <ul>
            {items.map((one) => (
              <DeliveryRow key={`${one.id} ${one.at}`} delivery={one} showsSubject={!filters.alert} />
            ))}
          </ul>
          {items.length === 0 && empty}
          {next && <ShowMore shown={items.length} grow={grow} />}
        </>
      )}
    </Await>
  );
}
