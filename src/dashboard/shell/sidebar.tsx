import { link } from '../api/live.js';
import { troubleOf } from '../api/trouble.js';
import type { StatusView } from '../api/types.js';
import { useCell } from '../lib/cell.js';
import { capital, count } from '../lib/format.js';
import { token } from '../lib/preferences.js';
import { Button } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';
import { Icon } from '../ui/icon.js';
import { ShortcutsDialog } from './keyboard.js';
import { switchTheme } from './theme.js';

function LinkState() {
  const current = useCell(link);
  const { state } = current;
  const isStale = state === 'live' && troubleOf(current);
  const tone = isStale ? 'warning' : { live: 'passing', connecting: 'quiet', lost: 'critical' }[state];
  return (
    <span class={`link-state ${tone}`}>
      {isStale ? 'Stale' : state === 'lost' ? 'Offline' : capital(state)}
    </span>
  );
}

export function Sidebar({ view, status }: { view: string; status: StatusView | undefined }) {
  const entries = [
    ['alerts', 'Alerts', 'bell', '1', status?.alerts.firing, 'critical'],
    ['checks', 'Checks', 'pulse', 'c'],
    ['history', 'History', 'history', 'h'],
    [
      'deliveries',
      'Deliveries',
      'send',
      '2',
      status && status.deliveries.dead + status.deliveries.retrying,
      'warning',
    ],
    ['silences', 'Silences', 'muted', '3', status?.silences, 'quiet'],
    ['config', 'Configuration', 'sliders', '4'],
    ['wallboard', 'Wallboard', 'screen', '5'],
  ] as const;
  return (
    <header class="sidebar">
      <a class="brand" href="#/alerts">
        <img src="assets/icon.svg" alt="" width={28} height={28} />
        Tocsin
      </a>
      <nav aria-label="Views">
        {entries.map(([name, label, icon, shortcut, amount, tone]) => (
          <a
            key={name}
            href={`#/${name}`}
            aria-current={name === view ? 'page' : undefined}
            aria-keyshortcuts={shortcut}
          >
            <Icon name={icon} />
            <span>{label}</span>
            {amount ? <span class={`amount ${tone}`}>{count(amount)}</span> : null}
          </a>
        ))}
      </nav>
      <div class="tools">
        <LinkState />
        <Button
          icon="keyboard"
          label="Keyboard shortcuts"
          look="plain"
          shortcut="?"
          onClick={() => openDialog(<ShortcutsDialog />)}
        />
        <Button icon="theme" label="Switch between light and dark" look="plain" onClick={switchTheme} />
        {token.value && <Button icon="leave" label="Sign out" look="plain" onClick={() => token.set('')} />}
      </div>
    </header>
  );
}
