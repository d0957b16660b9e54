/** `tocsin report`. */
import type { Command } from 'commander';
import { counted } from '../lib/counted.js';
import { formatDuration } from '../lib/duration.js';
import type { ReportView, Suggestion } from '../views/journal.js';
import { journalClient, printSpan } from './journal-client.js';
import { printColumns, printRow } from './lists.js';
import { printJson, printLine } from './print.js';

/** Rounded down, so that only a check that never failed has 100%. */
const percent = (share: number | null) =>
  share === null ? undefined : `${(Math.floor(share * 100_000) / 1000).toFixed(3)}%`;
const quoted = (word: string) => (/^[\w./:@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function printSuggestion(subject: string, suggestion: Suggestion): void {
  const { key, value, pagesBefore, pagesAfter, delayed, delayMs } = suggestion;
  const cost =
    delayed === 0
      ? 'no outage told later'
      : `${counted(delayed, 'outage')} told up to ${formatDuration(delayMs)} later`;
  printLine();
  printLine(
    `A threshold of ${value} for ${subject}: ${counted(pagesBefore, 'page')} would have been ${pagesAfter}, with ${cost}.`,
  );
  printLine(`  tocsin config set ${quoted(key)} ${value}`);
}

function printReport(view: ReportView): void {
  const { noisiest, services, acknowledged } = view;
  printSpan(`${counted(view.changes, 'change')} and ${counted(view.alerts, 'alert')}`, view);
  printLine();
  const destinations = Object.entries(view.byDestination).map(([name, pages]) => `${name} ${pages}`);
  printRow('Pages', `${view.pages}${view.pages > 0 ? ` (${destinations.join(', ')})` : ''}`);
  printRow('At night', `${view.nightPages}, from 22:00 to 07:00 in ${view.timeZone}`);
  printRow('Brief', `${view.selfCleared} cleared by themselves within 5 minutes`);
  const { alerts, medianMs, slowestMs } = acknowledged;
  const delay = `, ${formatDuration(medianMs ?? 0)} after the page in the median and ${formatDuration(slowestMs ?? 0)} at most`;
  printRow('Taken', `${counted(alerts, 'alert')} acknowledged${alerts > 0 ? delay : ''}`);

  if (noisiest.length > 0) {
    printLine();
    printColumns<ReportView['noisiest'][number]>(
      {
        'noisiest checks': ({ subject }) => subject,
        pages: ({ pages }) => pages,
        'at night': ({ nightPages }) => nightPages,
        brief: ({ selfCleared }) => selfCleared,
        alerts: (check) => check.alerts,
        changes: ({ changes }) => changes,
      },
      noisiest,
    );
  }
  for (const { subject, suggestion } of noisiest) if (suggestion) printSuggestion(subject, suggestion);
  if (services.length === 0) return;
  printLine();
  printColumns<ReportView['services'][number]>(
    {
      service: ({ service }) => service,
      uptime: ({ uptime }) => percent(uptime),
      checks: ({ checks }) => checks,
      alerts: (service) => service.alerts,
    },
    services,
  );
  if (view.servicesTotal > services.length)
    printLine('The other services did no worse; raise --limit to see them.');
}

export async function report(command: Command): Promise<void> {
  const { daemon, json, asked } = journalClient(command);
  const local = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const { timeZone = local, suggest } = command.opts<{ timeZone?: string; suggest: boolean }>();
  const given = Object.entries({ ...asked, timeZone, suggest }).filter(([, value]) => value !== undefined);
  const query = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)]));
  const view = await daemon.request<ReportView>('GET', `/v1/report?${query.toString()}`);
  if (json) printJson(view);
  else printReport(view);
}
