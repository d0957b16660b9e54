import { useLayoutEffect } from 'preact/hooks';
import type { StatusView } from '../api/types.js';
import { useCell } from '../lib/cell.js';
import { capital, count, describeChecks } from '../lib/format.js';
import { linkWith, place, replaceQuery, withQuery } from '../lib/router.js';
import { SearchField, SelectField } from '../ui/fields.js';
import { Icon } from '../ui/icon.js';
import { PageHead } from '../ui/layout.js';
import { AlertList } from './alert-list.js';
import { PLACE_FIELDS } from './alert-row.js';
import { STATES } from './alert-state.js';
import { GatheredList } from './gathered-list.js';
import { GroupNotice } from './group-notice.js';
import { NoAlerts } from './no-alerts.js';
import { clearSelection } from './selection.js';

const GATHER_CHOICES = [
  ['', 'One by one'],
  ['group', 'By group'],
  ['service', 'By service'],
  ['node', 'By node'],
] as const;
const STATUS_CHOICES = [
  ['', 'Any status'],
  ['critical', 'Critical'],
  ['warning', 'Warning'],
] as const;
const CHIP_FILTERS = ['state', ...PLACE_FIELDS, 'silence', 'group'];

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
  const { service, ...named } = Object.fromEntries(
    ['q', 'status', ...CHIP_FILTERS].map((name) => [name, query[name]]),
  );
  // A dead node leaves its services' checks as they were, so its own alert is theirs too.
  const filters = { ...named, affects: service };
  // Nobody means to act on what a new filter has put out of sight.
  useLayoutEffect(() => clearSelection, [withQuery('', filters)]);
  const { passing, warning, critical } = status.checks;
  const empty = (
    <NoAlerts checks={passing + warning + critical} isFiltered={Object.values(filters).some(Boolean)} />
  );
  return (
    <>
      <PageHead title="Alerts" about={describeChecks(status.checks)} />
      <StateCounts counts={status.alerts} chosen={query.state} />
      {query.group && <GroupNotice id={query.group} />}
      <section class="card" aria-label="Alerts">
        <div class="toolbar">
          <SearchField
            label="Search alerts"
            example="team=pay"
            value={query.q ?? ''}
            onChange={(q) => replaceQuery({ q })}
          />
          <SelectField
            bare
            label="Status"
            value={query.status ?? ''}
            choices={STATUS_CHOICES}
            onChange={(chosen) => replaceQuery({ status: chosen })}
          />
          <SelectField
            bare
            label="Gather"
            value={query.by ?? ''}
            choices={GATHER_CHOICES}
            onChange={(by) => replaceQuery({ by })}
          />
          {CHIP_FILTERS.filter((name) => query[name]).map((name) => (
            <a key={name} class="chip" href={linkWith({ [name]: undefined })} title="Remove this filter">
              {name === 'group' ? (
                'only this group'
              ) : (
                <>
                  {name} <b>{query[name]}</b>
                </>
              )}{' '}
              <Icon name="close" />
            </a>
          ))}
        </div>
        {query.by ? (
          <GatheredList key={query.by} by={query.by} filters={filters} empty={empty} />
        ) : (
          <AlertList filters={filters} empty={empty} />
        )}
      </section>
    </>
  );
}
