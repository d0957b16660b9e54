import type { AlertView, CountedPage, StatusView } from '../api/types.js';
import { useLiveGet } from '../api/use-live.js';
import { useCell } from '../lib/cell.js';
import { capital, count, plural } from '../lib/format.js';
import { linkWith, place, replaceQuery, withQuery } from '../lib/router.js';
import { SearchField, SelectField } from '../ui/fields.js';
import { Icon } from '../ui/icon.js';
import { Await, PageHead } from '../ui/layout.js';
import { ShowMore, useLimit } from '../ui/show-more.js';
import { AlertRow, PLACE_FIELDS } from './alert-row.js';
import { NoAlerts } from './no-alerts.js';

const STATES = [
  ['firing', 'bell', 'critical'],
  ['pending', 'clock', 'warning'],
  ['acknowledged', 'tick', 'accent'],
  ['muted', 'muted', 'quiet'],
] as const;
const STATUS_CHOICES = [
  ['', 'Any status'],
  ['critical', 'Critical'],
  ['warning', 'Warning'],
] as const;
const CHIP_FILTERS = ['state', ...PLACE_FIELDS, 'silence'];

function StateCounts({ counts, chosen }: { counts: StatusView['alerts']; chosen: string | undefined }) {
  return (
    <nav class="counts" aria-label="Filter by state">
      {STATES.map(([state, icon, tone]) => (
        <a
          key={state}
          class={counts[state] > 0 ? tone : 'quiet'}
          href={linkWith({ state: state === chosen ? undefined : state })}
          aria-current={state === chosen}
        >
          <span>
            <Icon name={icon} /> {capital(state)}
          </span>
          <b>{count(counts[state])}</b>
        </a>
      ))}
    </nav>
  );
}

export function AlertsPage({ status }: { status: StatusView }) {
  const { query } = useCell(place);
  const filters = Object.fromEntries(['q', 'status', ...CHIP_FILTERS].map((name) => [name, query[name]]));
  const { limit, grow } = useLimit(withQuery('', filters));
  const alerts = useLiveGet<CountedPage<AlertView>>(withQuery('alerts', { ...filters, limit }));
  const { passing, warning, critical } = status.checks;
  const checks = passing + warning + critical;
  return (
    <>
      <PageHead
        title="Alerts"
        about={
          checks > 0 &&
          `${plural(checks, 'check')}: ${count(critical)} critical, ${count(warning)} warning, ${count(passing)} passing`
        }
      />
      <StateCounts counts={status.alerts} chosen={query.state} />
      <section class="card" aria-label="Alerts">
        <div class="toolbar">
          <SearchField label="Search alerts" value={query.q ?? ''} onChange={(q) => replaceQuery({ q })} />
          <SelectField
            bare
            label="Status"
            value={query.status ?? ''}
            choices={STATUS_CHOICES}
            onChange={(chosen) => replaceQuery({ status: chosen })}
          />
          {CHIP_FILTERS.filter((name) => query[name]).map((name) => (
            <a key={name} class="chip" href={linkWith({ [name]: undefined })} title="Remove this filter">
              {name} <b>{query[name]}</b> <Icon name="close" />
            </a>
          ))}
        </div>
        <Await loaded={alerts}>
          {({ items, total, next }) => (
            <>
              <ul>
                {items.map((alert) => (
                  <AlertRow key={alert.id} alert={alert} />
                ))}
              </ul>
              {total === 0 && <NoAlerts checks={checks} isFiltered={Object.values(filters).some(Boolean)} />}
              {next && <ShowMore shown={items.length} total={total} grow={grow} />}
            </>
          )}
        </Await>
      </section>
    </>
  );
}
