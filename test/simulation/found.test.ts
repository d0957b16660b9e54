/** Histories that once broke a rule, as the shrinker printed them. */
import { readFileSync } from 'node:fs';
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
  [
    'a service tells of a member that recovered and failed again behind a mute',
    '421.0 log taken: send problem critical all-nodes/web/service-health',
    [
      ['set', { 'services/web': {} }],
      ['report', { 'n1/web/http': 'critical', 'n2/web/http': 'critical' }],
      ['wait', 120],
      ['silence', { node: 'n2' }, 3600],
      ['report', { 'n1/web/http': 'passing' }],
      ['wait', 240],
      ['report', { 'n1/web/http': 'critical' }],
      ['wait', 900],
    ],
  ],
  [
    'a retried failure does not follow the later one that its corrected address has had',
    '760.0 pd-b taken: send recovery passing n1:web:http',
    [
      ['set', { 'notifiers/pd': { ...pd, 'max-retry': 1 } }],
      ['provider', 'pd-a', 'down'],
      ['report', { 'n1/web/http': 'critical' }],
      ['wait', 240],
      ['report', { 'n1/web/http': 'passing' }],
      ['wait', 60],
      ['set', { 'notifiers/pd': { ...pd, 'service-key': 'pd-b' } }],
      ['report', { 'n1/web/http': 'critical' }],
      ['wait', 400],
      ['report', { 'n1/web/http': 'passing' }],
      ['wait', 100],
      ['retry'],
    ],
  ],
  [
    'a reminder is not retried for a check that passes again',
    '461.0 hook taken: send recovery passing n2/db/sql',
    [
      ['set', { 'notifiers/hook': hook, 'notif-profiles/default': { Interval: 5 } }],
      ['report', { 'n2/db/sql': 'critical' }],
      ['wait', 100],
      ['provider', 'hook', 'refuses'],
      ['wait', 300],
      ['provider', 'hook', 'up'],
      ['report', { 'n2/db/sql': 'passing' }],
      ['wait', 10],
      ['retry'],
      ['wait', 900],
    ],
  ],
];

it.each(FOUND)('%s', async (_, request, steps) => {
  const trace: string[] = [];
  expect(await play(steps, trace)).toBeUndefined();
  expect(trace.map((line) => line.trim().replace(/ +/g, ' '))).toContain(request);
});

/** By title. For these it is enough that the judge has no objection. */
const MORE: Record<string, Step[]> = JSON.parse(readFileSync(new URL('found.json', import.meta.url), 'utf8'));

it.each(Object.entries(MORE))('%s', async (_, steps) => {
  expect(await play(steps)).toBeUndefined();
});
