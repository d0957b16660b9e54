import { useMay } from '../api/rights.js';
import type { ReportView, Suggestion } from '../api/types.js';
import { KeyEditor } from '../config/keys.js';
import { readSettings } from '../config/settings.js';
import { count, percent, plural, span } from '../lib/format.js';
import { alertLink, searchLink } from '../lib/router.js';
import { Button, useQuietAction } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';
import { Card } from '../ui/layout.js';

export function Totals({ report }: { report: ReportView }) {
  const { alerts, changes, pages, byDestination, nightPages, selfCleared, acknowledged } = report;
  const destinations = Object.entries(byDestination).map(([name, amount]) => `${name} ${count(amount)}`);
  const { medianMs, alerts: answered } = acknowledged;
  const totals = [
    ['Alerts', count(alerts), `from ${plural(changes, 'change')}`],
    ['Pages', count(pages), destinations.join(', ') || 'none sent'],
    ['Pages at night', count(nightPages), '22:00 to 07:00'],
    ['Self-cleared pages', count(selfCleared), 'within 5 minutes'],
    [
      'Time to acknowledge',
      medianMs === null ? '–' : span(medianMs),
      `median of ${plural(answered, 'alert')}`,
    ],
  ];
  return (
    <dl class="totals">
      {totals.map(([name, figure, note]) => (
        <div key={name} class="card">
          <dt>{name}</dt>
          <dd>
            <b>{figure}</b>
            <small class="clipped" title={note}>
              {note}
            </small>
          </dd>
        </div>
      ))}
    </dl>
  );
}

function Suggested({ suggestion }: { suggestion: Suggestion }) {
  const { key, value, pagesBefore, pagesAfter, delayed, delayMs } = suggestion;
  const { run } = useQuietAction();
  const mayEdit = useMay('admin');
  const review = async () =>
    openDialog(<KeyEditor settings={await readSettings()} name={key} proposed={value} />);
  return (
    <div class="suggestion">
      <p>
        With a threshold of <b>{value}</b>, {plural(pagesBefore, 'page')} would have been {count(pagesAfter)}
        {delayed > 0 && `, and ${plural(delayed, 'outage')} told up to ${span(delayMs)} later`}.
      </p>
      {mayEdit && <Button onClick={() => run(review)}>Review</Button>}
    </div>
  );
}

export function Noisiest({ report: { noisiest } }: { report: ReportView }) {
  return (
    <Card title="Noisiest checks">
      {noisiest.length === 0 && <p class="card-body soft">No check has failed in this time.</p>}
      <ul>
        {noisiest.map(({ alertId, subject, changes, alerts, pages, nightPages, selfCleared, suggestion }) => (
          <li key={alertId} class="row">
            <div class="row-text">
              <div class="row-title">
                <a href={alertLink(alertId)}>{subject}</a>
              </div>
              <p class="where">
                <span>{plural(pages, 'page')}</span>
                {nightPages > 0 && <span>{count(nightPages)} at night</span>}
                {selfCleared > 0 && <span>{count(selfCleared)} self-cleared</span>}
                <span>{plural(alerts, 'alert')}</span>
                <span>{plural(changes, 'change')}</span>
              </p>
              {suggestion && <Suggested suggestion={suggestion} />}
            </div>
          </li>
        ))}
      </ul>
    </Card>
  );
}

export function ServiceUptimes({ report: { services, servicesTotal } }: { report: ReportView }) {
  const about =
    servicesTotal > services.length && `The lowest ${services.length} of ${count(servicesTotal)}.`;
  return (
    <Card title="Uptime by service" about={about}>
      {services.length === 0 ? (
        <p class="card-body soft">No service is on record.</p>
      ) : (
        <table class="figures">
          <thead>
            <tr>
              {['Service', 'Alerts', 'Uptime'].map((heading) => (
                <th key={heading}>{heading}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {services.map(({ service, alerts, uptime }) => (
              <tr key={service}>
                <td>
                  <a href={searchLink('checks', 'service', service)}>{service || 'Node checks'}</a>
                </td>
                <td>{count(alerts)}</td>
                <td>
                  <b>{percent(uptime)}</b>
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </Card>
  );
}
