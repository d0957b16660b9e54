import { useMay } from '../api/rights.js';
import type { AlertView } from '../api/types.js';
import { useCell } from '../lib/cell.js';
import { capital } from '../lib/format.js';
import { alertLink, searchLink, withQuery } from '../lib/router.js';
import { StatusMark } from '../ui/badge.js';
import { Tick } from '../ui/tick.js';
import { Since } from '../ui/time.js';
import { AlertActions } from './alert-actions.js';
import { StateBadges, StateNotes } from './alert-state.js';
import { select, selection } from './selection.js';

/** More than a row can show. The alert's own page has the rest. */
const OUTPUT_SHOWN = 300;

export const PLACE_FIELDS = ['service', 'node', 'datacenter'] as const;

export function Whereabouts({ alert, view = 'alerts' }: { alert: AlertView; view?: 'alerts' | 'checks' }) {
  return (
    <p class="where">
      {PLACE_FIELDS.filter((field) => alert[field]).map((field) => (
        <a
          key={field}
          href={
            view === 'alerts'
              ? withQuery('#/alerts', { [field]: alert[field] })
              : searchLink(view, field, alert[field])
          }
          title={`${capital(view)} of this ${field}`}
        >
          {alert[field]}
        </a>
      ))}
      {view === 'alerts' &&
        alert.groups?.map(({ id, name }) => (
          <a key={id} href={withQuery('#/alerts', { group: id })} title="Alerts of this group">
            group {name}
          </a>
        ))}
      <span>
        for <Since time={alert.since} />
      </span>
    </p>
  );
}

function AlertTick({ alert }: { alert: AlertView }) {
  const isSelected = useCell(selection).has(alert.id);
  if (!useMay('respond')) return null;
  return (
    <Tick
      label={`Select ${alert.check} on ${alert.node}`}
      shortcut="x"
      ticked={Number(isSelected)}
      total={1}
      onChange={(isOn) => select([alert], isOn)}
    />
  );
}

export function AlertRow({ alert }: { alert: AlertView }) {
  return (
    <li class={`row alert-row ${alert.state}`}>
      <AlertTick alert={alert} />
      <StatusMark status={alert.status} />
      <div class="row-text">
        <div class="row-title">
          <a href={alertLink(alert.id)}>{alert.check}</a>
          <StateBadges alert={alert} />
        </div>
        <Whereabouts alert={alert} />
        {alert.output && <p class="output clipped">{alert.output.slice(0, OUTPUT_SHOWN)}</p>}
        <StateNotes alert={alert} />
      </div>
      <AlertActions alert={alert} />
    </li>
  );
}
