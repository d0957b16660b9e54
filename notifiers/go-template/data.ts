/** Alerts in the shapes that consul-alerts gave to templates and to custom notifiers. */
import type { Notification, NotificationItem, ProfileSummary } from '../../src/model/alert.js';
import { worstStatus, type Status } from '../../src/model/check.js';
import { GoTime } from './time.js';
import { GoMap, GoObject, type Method } from './values.js';

const OLD_NOTIFIERS = [
  ...['email', 'log', 'influxdb', 'slack', 'mattermost', 'mattermost-webhook', 'pagerduty', 'hipchat'],
  ...['opsgenie', 'awssns', 'victorops', 'http-endpoint', 'ilert', 'custom'],
];
const SYSTEM_STATUS = { critical: 'CRITICAL', warning: 'UNSTABLE', passing: 'HEALTHY' } as const;
const UNSET_SLACK = {
  cluster_name: '',
  url: '',
  channel: '',
  username: '',
  icon_url: '',
  icon_emoji: '',
  detailed: false,
  enabled: false,
};

function statusMethods(status: Status): Record<string, Method> {
  return {
    IsCritical: () => status === 'critical',
    IsWarning: () => status === 'warning',
    IsPassing: () => status === 'passing',
  };
}

/** Scripts read these fields as JSON, in this order. */
class GoMessage extends GoObject {
  readonly Node: string;
  readonly ServiceId: string;
  readonly Service: string;
  readonly CheckId: string;
  readonly Check: string;
  readonly Status: Status;
  readonly Output: string;
  readonly Notes: string;
  readonly Interval: number;
  readonly RmdCheck: GoTime;
  readonly NotifList: GoMap<boolean>;
  readonly VarOverrides: Record<string, unknown>;
  readonly Timestamp: GoTime;

  constructor({ alert, at, profile }: NotificationItem) {
    super();
    this.Node = alert.node;
    this.ServiceId = alert.serviceId;
    this.Service = alert.service;
    this.CheckId = alert.checkId;
    this.Check = alert.check;
    this.Status = alert.status;
    this.Output = alert.output;
    this.Notes = alert.notes;
    this.Interval = profile?.intervalMinutes ?? 0;
    this.RmdCheck = GoTime.at(at);
    this.NotifList = new GoMap(Object.entries(profile?.notifList ?? {}), false);
    this.VarOverrides = oldOverrides(profile?.overrides ?? {});
    this.Timestamp = this.RmdCheck;
  }

  get typeName(): string {
    return 'notifier.Message';
  }

  methods(): Record<string, Method> {
    return statusMethods(this.Status);
  }
}

function oldOverrides(overrides: ProfileSummary['overrides']): Record<string, unknown> {
  const all = { ...Object.fromEntries(OLD_NOTIFIERS.map((name) => [name, null])), ...overrides };
  if (!overrides.slack) return all;
  const slack = Object.entries(overrides.slack).map(
    ([key, value]) => [key.toLowerCase().replaceAll('-', '_'), value] as const,
  );
  return { ...all, slack: { ...UNSET_SLACK, ...Object.fromEntries(slack) } };
}

class GoTemplateData extends GoObject {
  readonly ClusterName: string;
  readonly SystemStatus: 'CRITICAL' | 'UNSTABLE' | 'HEALTHY';
  readonly FailCount: number;
  readonly WarnCount: number;
  readonly PassCount: number;
  readonly Nodes: GoMap<GoMessage[]>;
  readonly #worst: Status;

  constructor(messages: readonly GoMessage[], clusterName: string) {
    super();
    const count = (status: Status) => messages.filter(({ Status }) => Status === status).length;
    const nodes = new Map<string, GoMessage[]>(messages.map(({ Node }) => [Node, []]));
    for (const message of messages) nodes.get(message.Node)?.push(message);
    this.#worst = worstStatus(messages.map(({ Status }) => Status));
    this.ClusterName = clusterName;
    this.SystemStatus = SYSTEM_STATUS[this.#worst];
    this.FailCount = count('critical');
    this.WarnCount = count('warning');
    this.PassCount = count('passing');
    this.Nodes = new GoMap(nodes, []);
  }

  get typeName(): string {
    return 'notifier.TemplateData';
  }

  methods(): Record<string, Method> {
    return statusMethods(this.#worst);
  }
}

export function goMessage(item: NotificationItem): GoMessage {
  return new GoMessage(item);
}

export function goTemplateData({ items }: Pick<Notification, 'items'>, clusterName: string): GoTemplateData {
  return new GoTemplateData(items.map(goMessage), clusterName);
}
