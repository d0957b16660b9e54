import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { useMay } from '../api/rights.js';
import type { AlertView, CountedPage, GatheringView } from '../api/types.js';
import { useLiveGet } from '../api/use-live.js';
import { useCell } from '../lib/cell.js';
import { count, plural } from '../lib/format.js';
import { withQuery, type Query } from '../lib/router.js';
import { Badge, StatusMark } from '../ui/badge.js';
import { Button, useQuietAction } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';
import { Icon } from '../ui/icon.js';
import { Await } from '../ui/layout.js';
import { ShowMore, useLimit } from '../ui/show-more.js';
import { Tick } from '../ui/tick.js';
import { Since } from '../ui/time.js';
import { AcknowledgeDialog, SilenceDialog } from './alert-dialogs.js';
import { AlertList } from './alert-list.js';
import { STATES } from './alert-state.js';
import { readAlerts, SelectionBar } from './selection-bar.js';
import { select, selection } from './selection.js';

function Facts({ gathering: { nodes, services, datacenters, since } }: { gathering: GatheringView }) {
  return (
    <p class="where">
      {services > 1 && <span>{plural(services, 'service')}</span>}
      <span>{plural(nodes, 'node')}</span>
      <span>{datacenters.join(', ')}</span>
      <span>
        for <Since time={since} />
      </span>
    </p>
  );
}

function Gathering({
  by,
  gathering,
  filters: outer,
}: {
  by: string;
  gathering: GatheringView;
  filters: Query;
}) {
  const { id, status, total, states, output } = gathering;
  const name = gathering.name || `No ${by}`;
  const filters = { ...outer, gathering: id };
  const [isOpen, setOpen] = useState(false);
  /** As they were when its box was last pressed. */
  const [members, setMembers] = useState<AlertView[]>([]);
  const selected = useCell(selection);
  const { run, busy } = useQuietAction();
  const mayRespond = useMay('respond');

  function withMembers(act: (alerts: AlertView[]) => void, state?: string): void {
    run(async () => {
      const alerts = await readAlerts({ ...filters, ...(state && { state }) });
      if (alerts.length > 0) act(alerts);
    });
  }
  const tick = (isOn: boolean) =>
    withMembers((alerts) => {
      setMembers(alerts);
      select(alerts, isOn);
    });
  const acknowledge = () =>
    withMembers((alerts) => openDialog(<AcknowledgeDialog alerts={alerts} />), 'firing');
  const silence = () => withMembers((alerts) => openDialog(<SilenceDialog alerts={alerts} />));
  const ticked = members.filter((alert) => selected.has(alert.id)).length;

  return (
    <li class="gathering">
      <div class="row alert-row">
        {mayRespond && (
          <Tick label={`Select ${name}`} shortcut="x" ticked={ticked} total={total} onChange={tick} />
        )}
        <StatusMark status={status} />
        <div class="row-text">
          <div class="row-title">
            <button type="button" class="disclosure" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
              {name} <Icon name="down" />
            </button>
            {STATES.filter(([state]) => states[state] > 0).map(([state, icon, tone]) => (
              <Badge key={state} icon={icon} tone={state === 'firing' ? status : tone}>
                {count(states[state])} {state}
              </Badge>
            ))}
          </div>
          <Facts gathering={gathering} />
          {output && <p class="output clipped">{output}</p>}
        </div>
        {mayRespond && (
          <div class="actions" aria-busy={busy}>
            {states.firing > 0 && (
              <Button icon="tick" shortcut="a" onClick={acknowledge}>
                Acknowledge
              </Button>
            )}
            {states.muted < total && (
              <Button icon="muted" shortcut="s" onClick={silence}>
                Silence
              </Button>
            )}
          </div>
        )}
      </div>
      {isOpen && <AlertList filters={filters} />}
    </li>
  );
}

export function GatheredList({
  by,
  filters,
  empty,
}: {
  by: string;
  filters: Query;
  empty: ComponentChildren;
}) {
  const { limit, grow } = useLimit(withQuery(by, filters));
  const path = withQuery('alerts/gathered', { ...filters, by, limit });
  const loaded = useLiveGet<CountedPage<GatheringView> & { alerts: number }>(path);
  return (
    <Await loaded={loaded}>
      {({ items, total, alerts, next }) => (
        <>
          <SelectionBar filters={filters} total={alerts} />
          <ul>
            {items.map((gathering) => (
              <Gathering key={gathering.id} by={by} gathering={gathering} filters={filters} />
            ))}
          </ul>
          {total === 0 && empty}
          {next && <ShowMore shown={items.length} total={total} grow={grow} />}
        </>
      )}
    </Await>
  );
}
