import { Whereabouts } from '../alerts/alert-row.js';
import { StateBadges } from '../alerts/alert-state.js';
import { useMay } from '../api/rights.js';
import type { AlertView, ProbeView } from '../api/types.js';
import { alertLink } from '../lib/router.js';
import { Badge, StatusMark } from '../ui/badge.js';
import { ProbeButton } from './probe-editor.js';
import { ProbeFacts } from './probe-facts.js';
import { UptimeBar, type Uptime } from './uptime.js';

export function CheckRow({ check, uptime }: { check: AlertView; uptime: Uptime | undefined }) {
  return (
    <li class="row check-row">
      <StatusMark status={check.status} />
      <div class="row-text">
        <div class="row-title">
          <a href={alertLink(check.id)}>{check.check}</a>
          {check.state !== 'ok' && <StateBadges alert={check} />}
        </div>
        <Whereabouts alert={check} view="checks" />
      </div>
      <UptimeBar uptime={uptime} />
    </li>
  );
}

export function ProbeRow({ probe, uptime }: { probe: ProbeView; uptime?: Uptime }) {
  const { id, name, alertId, status, disabled, lastRun } = probe;
  const mayEdit = useMay('admin');
  return (
    <li class="row check-row">
      <StatusMark status={status ?? 'unknown'} />
      <div class="row-text">
        <div class="row-title">
          <a href={alertLink(alertId)}>{name}</a>
          {disabled ? <Badge>Paused</Badge> : !status && <Badge icon="clock">Waiting</Badge>}
        </div>
        <ProbeFacts probe={probe} />
        {lastRun?.verdict && lastRun.status !== 'passing' && <p class="output clipped">{lastRun.verdict}</p>}
      </div>
      {status && <UptimeBar uptime={uptime} />}
      {mayEdit && <ProbeButton id={id} />}
    </li>
  );
}
