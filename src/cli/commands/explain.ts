import { InvalidArgumentError, type Command } from 'commander';
import { ALERT_ID } from '../../model/check.js';
import type { EventView } from '../../http/routes/history.js';
import { formatDuration, MINUTE, SECOND } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import type { Explanation } from '../../views/explain.js';
import { faultIn } from '../../routing/default-choice.js';
import type { StatusView } from '../../views/status.js';
import { connectDaemon, daemonOptions } from '../client.js';
import { collect } from '../flags.js';
import { age, fetchList, printColumns, printRow } from '../lists.js';
import { printJson, printLine } from '../print.js';
import { describeState } from './alerts.js';
import { EVENT_COLUMNS } from './history.js';
import { troubles } from './status.js';

const EVENTS_SHOWN = 10;

interface Question extends Partial<
  Record<'dc' | 'node' | 'service' | 'serviceId' | 'check' | 'checkId' | 'status', string>
> {
  tag?: string[];
  label?: Record<string, string>;
}

interface Answer extends Explanation {
  history: EventView[];
  warnings: string[];
}

function collectLabel(pair: string, earlier: Record<string, string> = {}) {
  const at = pair.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Expected name=value.');
  return { ...earlier, [pair.slice(0, at)]: pair.slice(at + 1) };
}

/** By the time someone asks, the failure is often over. */
function lastFailure({ alert, history }: Answer): string | undefined {
  const [last, before] = history;
  if (!last || (alert && alert.state !== 'ok')) return undefined;
  const ago = `${age(last.at)} ago`;
  if (last.type === 'cancelled' && before?.type === 'pending') {
    return `Its last failure ended ${ago}, before the threshold had passed, so nobody was told.`;
  }
  const mute = history.find(({ type }) => type === 'muted' || type === 'unmuted' || type === 'delivered');
  return mute?.type === 'muted'
    ? `It was muted when it failed ${age(mute.at)} ago: ${mute.detail}.`
    : undefined;
}

function describeProfile(name: string | null, via: string, told: string): string {
  const fault = faultIn(via);
  if (fault === undefined) return `${name} (${told}), chosen by ${via}`;
  const outcome =
    name === null
      ? `No profile applies, so every enabled notifier is told (${told}).`
      : `${name} (${told}), since no rule chooses another`;
  return fault ? `${fault}. ${outcome}` : outcome;
}

function printRouting({ threshold, mute, profiles, recipients }: Answer): void {
  printRow(
    'Threshold',
    `${formatDuration(threshold.seconds * SECOND)}, from ${threshold.key ?? 'the default'}`,
  );
  printRow('Muted', mute ? mute.reason : 'no');
  for (const { name, via, notifiers, reminderMinutes, escalation } of profiles) {
    printRow('Profile', describeProfile(name, via, notifiers.join(', ') || 'no notifier'));
    if (reminderMinutes > 0) printRow('Reminders', `every ${formatDuration(reminderMinutes * MINUTE)}`);
    for (const step of escalation)
      printRow('Escalates', `after ${step.after} to ${step.notifiers.join(', ') || 'no enabled notifier'}`);
  }
  const names = recipients.map(({ notifier, notReady, state }) => {
    const remark = notReady ? `waits: ${notReady}` : state;
    return remark ? `${notifier} (${remark})` : notifier;
  });
  printRow('Goes to', names.join(', ') || 'nobody');
}

function print(answer: Answer): void {
  const { id, subject, alert, history } = answer;
  for (const line of [lastFailure(answer), answer.summary]) if (line) printLine(line);
  printLine();
  // An imagined check may lack its node or its own name.
  const path = subject.replace(/^\//, '*/').replace(/\/$/, '/*');
  printRow('Check', `${alert ? subject : path} (${id})`);
  const state = alert && alert.state !== 'ok' ? `, ${describeState(alert)}` : '';
  printRow(
    'Now',
    alert ? `${alert.status} for ${age(alert.since)}${state}` : 'not reported, so it is imagined',
  );
  if (alert?.status !== answer.status) printRow('Supposing', answer.status);
  printRouting(answer);
  for (const { kind, notifier, at } of answer.lastSent) {
    printRow('Last sent', `${kind} to ${notifier}, ${age(at)} ago`);
  }
  for (const { kind, notifier, state, error } of answer.deliveries) {
    printRow('Not sent', `${kind} to ${notifier} is ${state}${error ? `: ${error}` : ''}`);
  }
  for (const warning of answer.warnings) printRow('WARNING', warning);
  if (history.length === 0) return;
  printLine();
  printColumns(EVENT_COLUMNS, history);
}

/** Trouble with a source, or with a notifier that this check would use and its deliveries do not show. */
function warningsFor({ recipients, deliveries }: Explanation, status: StatusView): string[] {
  const isNews = (name: string) =>
    recipients.some(({ notifier }) => notifier === name) &&
    !deliveries.some(({ notifier }) => notifier === name);
  return troubles(status, isNews);
}

export function register(program: Command): void {
  daemonOptions(program.command('explain'))
    .description('answer "why was I not paged?" for a real check, or for one imagined with flags')
    .argument('[check...]', 'an ID or a CHECK from `tocsin alerts`, or words that find it, failing or not')
    .option('--dc <name>', 'its datacenter')
    .option('--node <name>', 'its node')
    .option('--service <name>', "its service's name or ID")
    .option('--service-id <id>', "its service's ID")
    .option('--check <name>', 'its name or ID')
    .option('--check-id <id>', 'its ID')
    .option('--status <status>', 'the status to explain (default: its failure, or critical)')
    .option('--tag <tag>', 'a tag; may be repeated', collect)
    .option('--label <name=value>', 'a label; may be repeated', collectLabel)
    .action(async (words: string[], question: Question, command: Command) => {
      const daemon = connectDaemon(command);
      const { dc: datacenter, node, service, serviceId, check, checkId, status, tag: tags, label } = question;
      const text = words.join(' ');
      if (!(text || node || service || serviceId || check || checkId)) {
        throw new UserError(
          'name a check, as in "tocsin explain web-1 disk", or imagine one with --node and --check',
        );
      }
      const named = ALERT_ID.test(text) ? { id: text } : { q: text || undefined };
      const body = {
        ...named,
        datacenter,
        node,
        service,
        serviceId,
        check,
        checkId,
        status,
        tags,
        labels: label,
      };
      const explanation = await daemon.request<Explanation>('POST', '/v1/explain', body);
      const [{ items: history }, overall] = await Promise.all([
        fetchList<EventView>(daemon, '/v1/history', { alert: explanation.id }, EVENTS_SHOWN),
        daemon.request<StatusView>('GET', '/v1/status'),
      ]);
      const answer = { ...explanation, history, warnings: warningsFor(explanation, overall) };
      if (daemon.json) printJson(answer);
      else print(answer);
    });
}
