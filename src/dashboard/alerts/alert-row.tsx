import type { AlertView } from '../api/types.js';
import { alertLink, withQuery } from '../lib/router.js';
import { StatusMark } from '../ui/badge.js';
import { Since } from '../ui/time.js';
import { AlertActions } from './alert-actions.js';
import { StateBadges, StateNotes } from './alert-state.js';

/** More than a row can show. The alert's own page has the rest. */
const OUTPUT_SHOWN = 300;

export const PLACE_FIELDS = ['service', 'node', 'datacenter'] as const;

export function Whereabouts({ alert }: { alert: AlertView }) {
  return (
    <p class="where">
      {PLACE_FIELDS.filter((field) => alert[field]).map((field) => (
        <a
          key={field}
          href={withQuery('#/alerts', { [field]: alert[field] })}
          title={`Alerts of this ${field}`}
        >
          {alert[field]}
        </a>
      ))}
      <span>
        for <Since time={alert.since} />
      </span>
    </p>
  );
}

export function AlertRow({ alert }: { alert: AlertView }) {
  return (
    <li class={`row alert-row ${alert.state}`}>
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
