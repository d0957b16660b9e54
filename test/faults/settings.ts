/** The configuration of the fault test. A check's node chooses its profile. */
import { only } from '../pipeline/settings.js';

export const THRESHOLD_MS = 600;
export const ESCALATE_AFTER_MS = 4000;

/** Webhooks, each with its own receiver. */
export const HOOKS = ['pager', 'chat', 'digest', 'boss', 'picky', 'spare', 'switched'];
/** PagerDuty services, by their notifiers. */
export const SERVICE_KEYS = { groups: 'g'.repeat(32), storms: 's'.repeat(32) };

const EVERYONE = only('pager', 'chat', 'log');
const PROFILES = {
  plain: EVERYONE,
  escalating: { ...EVERYONE, Escalate: [{ After: `${ESCALATE_AFTER_MS}ms`, ...only('boss') }] },
  backed: { ...only('picky', 'log'), Fallback: ['spare'] },
  switched: only('switched', 'log'),
  grouped: { ...only('digest', 'groups', 'log'), Group: { By: ['service'], Wait: '300ms', Interval: '1s' } },
  stormy: only('storms', 'log'),
};

const notifier = (name: string, settings: object) =>
  Object.entries({ ...settings, timeout: '4s', 'retry-base-interval': '100ms', enabled: 'true' }).map(
    ([key, value]) => [`notifiers/${name}/${key}`, value],
  );

export const settingsFor = (pagerDutyUrl: string, logFile: string) => ({
  'checks/change-threshold': `${THRESHOLD_MS}ms`,
  'delivery/batch-window': '200ms',
  'delivery/failing-after': '1000d',
  'notifiers/log/path': logFile,
  'notifiers/pager/one-per-alert': 'true',
  'notifiers/picky/one-per-alert': 'true',
  ...Object.fromEntries([
    ...HOOKS.flatMap((to) => notifier(to, { type: 'webhook', url: `\${env:URL_${to}}` })),
    ...Object.entries(SERVICE_KEYS).flatMap(([name, key]) =>
      notifier(name, { type: 'pagerduty', 'api-url': pagerDutyUrl, 'service-key': key }),
    ),
    ...Object.entries(PROFILES).flatMap(([name, profile]) => [
      [`notif-profiles/${name}`, profile],
      [`notif-selection/hosts/${name}`, name],
    ]),
  ]),
  'notif-profiles/default': EVERYONE,
});

/** Edits that hold for a while, each as a key, its edited value and its usual one. None may lose or repeat a page. */
export const EDITS = [
  ['notifiers/switched/enabled', 'false', 'true'],
  ['notif-selection/hosts/plain', 'default', 'plain'],
  ['notif-selection/hosts/escalating', 'default', 'escalating'],
  ['notifiers/chat/url', '${env:MOVED_chat}', '${env:URL_chat}'],
];
