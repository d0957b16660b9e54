import type { EventView, Page } from '../api/types.js';
import { useLiveGet } from '../api/use-live.js';
import { capital, moment } from '../lib/format.js';
import { alertLink, withQuery } from '../lib/router.js';
import type { Tone } from '../ui/badge.js';
import { Await, Card } from '../ui/layout.js';
import { ShowMore, useLimit } from '../ui/show-more.js';

function describe({ type, status, notifier, kind = 'problem' }: EventView): [string, Tone] {
  const delivery = `${capital(kind)} to ${notifier}`;
  switch (type) {
    case 'pending':
      return [status ? `Seen ${status}` : 'Missing from its source', 'quiet'];
    case 'cancelled':
      return [`Back to ${status}`, 'quiet'];
    case 'confirmed':
      return [status === 'passing' ? 'Recovered' : `Confirmed ${status}`, status ?? 'quiet'];
    case 'delivered':
      return [`${delivery} delivered`, 'passing'];
    case 'failed':
      return [`${delivery} failed`, 'warning'];
    case 'dead':
      return [`${delivery} given up`, 'critical'];
    case 'retried':
      return [`${delivery} retried`, 'accent'];
    default:
      return [capital(type), 'accent'];
  }
}

/** Among the events of every check, those that a person would tell another of. */
const NOTABLE = 'confirmed,removed,acknowledged,unacknowledged,escalated,dead,silenced,unsilenced,configured';

/** Without an id, of every check. */
export function AlertHistory({ id }: { id?: string }) {
  const { limit, grow } = useLimit();
  const history = useLiveGet<Page<EventView>>(
    withQuery('history', id ? { alert: id, limit } : { type: NOTABLE, limit }),
  );
  return (
    <Card title={id ? 'History' : 'Latest events'}>
      <Await loaded={history}>
        {({ items, next }) => (
          <>
            <ol class="card-body timeline">
              {items.length === 0 && <p class="soft">No change is on record.</p>}
              {items.map((event, at) => {
                const [words, tone] = describe(event);
                return (
                  <li key={at} class={tone}>
                    <span>
                      <b>{words}</b>{' '}
                      {!id &&
                        (event.alertId ? (
                          <a href={alertLink(event.alertId)}>{event.subject}</a>
                        ) : (
                          event.subject
                        ))}
                    </span>
                    <time dateTime={event.at}>{moment(event.at)}</time>
                    {event.detail && <p class="soft">{capital(event.detail)}</p>}
                  </li>
                );
              })}
            </ol>
            {next && <ShowMore shown={items.length} grow={grow} />}
          </>
        )}
      </Await>
    </Card>
  );
}
