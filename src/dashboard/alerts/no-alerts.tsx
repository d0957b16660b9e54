import { link } from '../api/live.js';
import { troubleOf } from '../api/trouble.js';
import { useCell } from '../lib/cell.js';
import { plural } from '../lib/format.js';
import { token } from '../lib/preferences.js';
import { Empty } from '../ui/layout.js';

function FirstSteps() {
  const command = [
    `curl ${new URL('v1/webhooks/check', location.href).href}`,
    ...(token.value ? ['-H "Authorization: Bearer $TOKEN"'] : []),
    `-d '{"node": "web-1", "check": "disk", "status": "critical"}'`,
  ].join(' \\\n  ');
  return (
    <Empty icon="bell" title="No checks have arrived yet">
      <ol class="steps">
        <li>
          <b>Watch something.</b> <a href="#/checks/probes">Add a website, a port or a cron job.</a>
        </li>
        <li>
          <b>Or send a check.</b> It appears here at once, and fires when its threshold has passed.
          <pre>{command}</pre>
        </li>
        <li>
          <b>Or watch Consul.</b>
          <pre>tocsin start --watch-checks --consul-addr localhost:8500</pre>
        </li>
        <li>
          <b>Say whom to tell.</b> <a href="#/config/notifiers">Add a notifier</a>, and send it a test.
        </li>
      </ol>
    </Empty>
  );
}

export function NoAlerts({ checks, isFiltered }: { checks: number; isFiltered: boolean }) {
  const trouble = troubleOf(useCell(link));
  if (trouble) return <Empty icon="unknown" title="No alerts are known, but the view is out of date" />;
  if (checks === 0) return <FirstSteps />;
  return isFiltered ? (
    <Empty icon="search" title="No alert matches">
      <a href="#/alerts">Clear the search and filters</a>
    </Empty>
  ) : (
    <Empty icon="passing" title="All clear">
      <p class="soft">Tocsin knows {plural(checks, 'check')}, and none is failing.</p>
    </Empty>
  );
}
