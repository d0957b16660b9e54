import { post } from '../api/client.js';
import { useMay } from '../api/rights.js';
import type { StatusView } from '../api/types.js';
import { useCell } from '../lib/cell.js';
import { capital, plural } from '../lib/format.js';
import { linkWith, place, replaceQuery } from '../lib/router.js';
import { ActionButton } from '../ui/button.js';
import { SelectField } from '../ui/fields.js';
import { Empty, PageHead, Tabs, type Tab } from '../ui/layout.js';
import { DeliveryList } from './delivery-list.js';
import { NotifierCard } from './notifier-card.js';

const STATES = [undefined, 'dead', 'retrying', 'waiting', 'delivered'] as const;
const WORST_FIRST = ['failing', 'incomplete', 'ok', 'disabled'];

export function DeliveriesPage({ status }: { status: StatusView }) {
  const { state, notifier } = useCell(place).query;
  const backlog = status.notifiers.find(({ name }) => name === notifier) ?? status.deliveries;
  const tabs = STATES.map((one): Tab => ({
    label: capital(one ?? 'all'),
    href: linkWith({ state: one }),
    current: one === state,
    amount: one && one !== 'delivered' ? backlog[one] : undefined,
  }));
  const mayRetry = useMay('admin');
  async function retryAll(): Promise<string> {
    const { retried } = await post<{ retried: number }>('deliveries/retry', { notifier });
    return `Sending ${plural(retried, 'dead letter')} again`;
  }
  return (
    <>
      <PageHead
        title="Deliveries"
        about="Whether each notifier gets through, and what is still owed."
        actions={
          mayRetry &&
          backlog.dead > 1 && (
            <ActionButton icon="retry" look="primary" action={retryAll}>
              Retry {plural(backlog.dead, 'dead letter')}
            </ActionButton>
          )
        }
      />
      <ul class="cards" aria-label="Notifiers">
        {status.notifiers
          .toSorted((a, b) => WORST_FIRST.indexOf(a.state) - WORST_FIRST.indexOf(b.state))
          .map((one) => (
            <NotifierCard key={one.name} notifier={one} />
          ))}
      </ul>
      <section class="card" aria-label="Deliveries">
        <div class="toolbar">
          <Tabs label="Filter by state" tabs={tabs} />
          <SelectField
            bare
            label="Notifier"
            value={notifier ?? ''}
            choices={[['', 'Any notifier'], ...status.notifiers.map(({ name }) => name)]}
            onChange={(name) => replaceQuery({ notifier: name })}
          />
        </div>
        <DeliveryList
          state={state}
          notifier={notifier}
          empty={
            <Empty icon="send" title={state ? `Nothing is ${state}` : 'Nothing has been sent yet'}>
              <p class="soft">
                A delivery that fails is retried, and kept here as dead if it never gets through.
              </p>
            </Empty>
          }
        />
      </section>
    </>
  );
}
