import type { AlertView, Page, ProbeView } from '../api/types.js';
import { useLiveGet } from '../api/use-live.js';
import { ProbeCard } from '../checks/probe-card.js';
import { DeliveryList } from '../deliveries/delivery-list.js';
import { moment } from '../lib/format.js';
import { withQuery } from '../lib/router.js';
import { StatusMark } from '../ui/badge.js';
import { Icon } from '../ui/icon.js';
import { Await, Card, Empty, PageHead } from '../ui/layout.js';
import { AlertActions } from './alert-actions.js';
import { AlertHistory } from './alert-history.js';
import { Whereabouts } from './alert-row.js';
import { StateBadges, StateNotes } from './alert-state.js';
import { Routing } from './routing.js';
import { StatusStrip } from './status-strip.js';

function Details({ alert }: { alert: AlertView }) {
  const labels = Object.entries(alert.labels).map(([name, value]) => `${name}=${value}`);
  const facts = Object.entries({
    Status: `${alert.status} since ${moment(alert.since)}`,
    Notes: alert.notes,
    'Service ID': alert.serviceId,
    'Check ID': alert.checkId,
    Tags: alert.tags.join(', '),
    Labels: labels.join(', '),
  });
  return (
    <Card title="Check">
      <div class="card-body">
        {alert.output && <pre tabIndex={0}>{alert.output}</pre>}
        <dl class="facts">
          {facts
            .filter(([, value]) => value)
            .map(([name, value]) => (
              <div key={name}>
                <dt>{name}</dt>
                <dd>{value}</dd>
              </div>
            ))}
        </dl>
      </div>
    </Card>
  );
}

function Heading({ alert }: { alert: AlertView }) {
  return (
    <header class="row alert-head">
      <StatusMark status={alert.status} />
      <div class="row-text">
        <div class="row-title">
          <h1>{alert.check}</h1>
          <StateBadges alert={alert} />
        </div>
        <Whereabouts alert={alert} />
        <StateNotes alert={alert} />
      </div>
      <AlertActions alert={alert} />
    </header>
  );
}

export function AlertPage({ id }: { id: string }) {
  const loaded = useLiveGet<AlertView>(`alerts/${encodeURIComponent(id)}`);
  const isGone = loaded.error?.status === 404;
  const alert = isGone ? undefined : loaded.data;
  const [probe] = useLiveGet<Page<ProbeView>>(withQuery('probes', { alert: id })).data?.items ?? [];
  return (
    <>
      <a class="back" href="#/alerts">
        <Icon name="back" /> All alerts
      </a>
      {isGone && probe ? (
        <PageHead
          title={probe.name}
          about={probe.disabled ? 'This probe is paused.' : 'This probe has not reported yet.'}
        />
      ) : isGone ? (
        <Empty icon="unknown" title="Tocsin does not know this check">
          <p class="soft">It may have been removed. What history is left of it follows.</p>
        </Empty>
      ) : (
        <Await loaded={loaded}>{(found) => <Heading alert={found} />}</Await>
      )}
      {alert && <StatusStrip alert={alert} />}
      {(alert ?? isGone) && (
        <div class="columns">
          <div>
            {probe && <ProbeCard probe={probe} />}
            {alert && <Details alert={alert} />}
            {alert && alert.kind !== 'removed' && <Routing id={id} />}
            <Card title="Deliveries">
              <DeliveryList alert={id} empty={<p class="card-body soft">Nothing has been sent.</p>} />
            </Card>
          </div>
          <AlertHistory id={id} />
        </div>
      )}
    </>
  );
}
