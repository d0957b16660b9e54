/** Histories that once broke a rule, as the shrinker printed them. */
import { expect, it } from 'vitest';
import type { Step } from './history.js';
import { play } from './play.js';

const pd = { type: 'pagerduty', 'service-key': 'pd-a', enabled: true };
const hook = { type: 'webhook', url: 'http://127.0.0.1:9/hook', enabled: true };
const moved = { ...hook, url: `${hook.url}?2` };
const escalating = { NotifList: ['log'], Escalate: [{ After: 8, NotifList: ['pd'] }] };
const webEscalates = {
  'notifiers/pd': pd,
  'notif-profiles/default': { NotifList: ['log'] },
  'notif-profiles/web': escalating,
  routes: [{ match: { service: 'web' }, profile: 'web' }],
};

/** Each has the request that was missing or late, with its second. */
const FOUND: [title: string, request: string, steps: Step[]][] = [
  [
    'an escalation counts while its notifier is missing',
    '540.0 pd-a taken: send problem critical n2:db:sql',
    [
      ['set', { 'notif-profiles/default': escalating }],
      ['report', { 'n2/db/sql': 'critical' }],
      ['wait', 400],
      ['set', { 'notifiers/pd': pd }],
      ['wait', 900],
    ],
  ],
  [
    'a group keeps its interval when its rule is deleted',
    '130.0 hook taken: send recovery passing n2/db/lag {}',
    [
      [
        'set',
        { 'notifiers/hook': hook, 'notif-profiles/default': { Group: { By: ['service'], Interval: '1m' } } },
      ],
      ['report', { 'n2/db/lag': 'critical' }],
      ['wait', 61],
      ['set', { 'notif-profiles/default': null }],
      ['report', { 'n2/db/lag': 'passing' }],
      ['wait', 900],
    ],
  ],
  [
    'a dead node concerns a service that is first seen in the same report',
    '480.0 pd-a taken: send problem critical n1:serfHealth',
    [
      ['set', { ...webEscalates, 'checks/change-threshold': 0 }],
      ['report', { 'n1/web/http': 'passing', 'n1/_/serfHealth': 'critical' }],
      ['wait', 900],
    ],
  ],
  [
    'a sidecar follows a parent that is first seen later',
    '570.0 pd-a taken: send problem warning n1:web-sidecar-proxy:proxy',
    [
      ['set', webEscalates],
      ['report', { 'n1/web-sidecar-proxy/proxy': 'warning' }],
      ['wait', 90],
      ['report', { 'n1/web/http': 'passing' }],
      ['wait', 900],
    ],
  ],
  [
    'a recovery follows a notifier that was renamed after its override was deleted',
    '181.0 hook-x taken: send recovery passing n2/db/sql',
    [
      [
        'set',
        {
          'notifiers/hook': hook,
          'notif-profiles/default': { VarOverrides: { hook: { url: `${hook.url}-x` } } },
        },
      ],
      ['report', { 'n2/db/sql': 'critical' }],
      ['wait', 120],
      ['set', { 'notif-profiles/default': null, 'notifiers/hook': null, 'notifiers/hook2': hook }],
      ['report', { 'n2/db/sql': 'passing' }],
      ['wait', 900],
    ],
  ],
  [
    'a recovery follows a notifier that was moved and then renamed',
    '181.0 hook taken: send recovery passing n2/db/sql',
    [
      ['set', { 'notifiers/hook': hook }],
      ['report', { 'n2/db/sql': 'critical' }],
      ['wait', 120],
      ['set', { 'notifiers/hook': moved }],
      ['set', { 'notifiers/hook': null, 'notifiers/hook2': moved }],
      ['report', { 'n2/db/sql': 'passing' }],
      ['wait', 900],
    ],
  ],
];

it.each(FOUND)('%s', async (_, request, steps) => {
  const trace: string[] = [];
  expect(await play(steps, trace)).toBeUndefined();
  expect(trace.map((line) => line.trim().replace(/ +/g, ' '))).toContain(request);
});
