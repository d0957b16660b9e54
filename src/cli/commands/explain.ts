import type { Command } from 'commander';
import { formatDuration } from '../../model/duration.js';
import type { Explanation } from '../../views/explain.js';
import { connectDaemon, daemonOptions } from '../client.js';
import { age } from '../lists.js';
import { printJson, printLine } from '../print.js';

interface Question extends Partial<
  Record<'dc' | 'node' | 'service' | 'serviceId' | 'check' | 'checkId' | 'status', string>
> {
  tag?: string[];
  label?: string[];
}

const collect = (value: string, earlier: string[] = []) => [...earlier, value];
const splitPair = (pair: string) => [pair.split('=', 1).join(), pair.slice(pair.indexOf('=') + 1)] as const;

function print({
  summary,
  subject,
  status,
  alert,
  threshold,
  mute,
  profiles,
  recipients,
  ...rest
}: Explanation): void {
  const row = (label: string, text: string) => printLine(`${`${label}:`.padEnd(12)}${text}`);
  printLine(summary);
  printLine();
  row('Check', `${subject} as ${status}`);
  row(
    'Now',
    alert ? `${alert.status} for ${age(alert.since)} (${alert.state})` : 'never seen; this check is imagined',
  );
  row('Threshold', `${formatDuration(threshold.seconds * 1000)}, from ${threshold.key ?? 'the default'}`);
  row('Muted', mute ? `${mute.type}: ${mute.reason}` : 'no');
  for (const { name, via, notifiers, reminderMinutes, escalation } of profiles) {
    row('Profile', `${name ?? 'none'} (${notifiers.join(', ') || 'no notifier'}), chosen by ${via}`);
    if (reminderMinutes > 0) row('Reminders', `every ${formatDuration(reminderMinutes * 60_000)}`);
    for (const step of escalation) row('Escalates', `after ${step.after} to ${step.notifiers.join(', ')}`);
  }
  const names = recipients.map(({ notifier, notReady }) =>
    notReady ? `${notifier} (waits: ${notReady})` : notifier,
  );
  row('Told', names.join(', ') || 'nobody');
  for (const { kind, notifier, at } of rest.lastSent)
    row('Last sent', `${kind} to ${notifier}, ${age(at)} ago`);
  for (const { kind, notifier, state, error } of rest.deliveries) {
    row('Not sent', `${kind} to ${notifier} is ${state}${error ? `: ${error}` : ''}`);
  }
}

export function register(program: Command): void {
  daemonOptions(program.command('explain'))
    .description('say which threshold, mute and profile apply to a real or imagined check, and who is told')
    .argument('[id]', 'from `tocsin alerts`; or describe the check with flags')
    .option('--dc <name>', 'its datacenter')
    .option('--node <name>', 'its node')
    .option('--service <name>', "its service's name or ID")
    .option('--service-id <id>', "its service's ID")
    .option('--check <name>', 'its name or ID')
    .option('--check-id <id>', 'its ID')
    .option('--status <status>', 'the status to explain (default: its failure, or critical)')
    .option('--tag <tag>', 'a tag; may be repeated', collect)
    .option('--label <name=value>', 'a label; may be repeated', collect)
    .action(async (id: string | undefined, question: Question, command: Command) => {
      const daemon = connectDaemon(command);
      const { dc: datacenter, node, service, serviceId, check, checkId, status, tag: tags, label } = question;
      const labels = label && Object.fromEntries(label.map(splitPair));
      const body = { id, datacenter, node, service, serviceId, check, checkId, status, tags, labels };
      const explanation = await daemon.request<Explanation>('POST', '/v1/explain', body);
      if (daemon.json) printJson(explanation);
      else print(explanation);
    });
}
