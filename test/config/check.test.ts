import { describe, expect, test } from 'vitest';
import { checkEntries } from '../../src/config/compile/check.js';
import { check, compile, entries } from './support.js';

describe('config check', () => {
  test.each([
    ['checks/enabled', 'maybe', 'expected true or false'],
    ['checks/change-threshold', '-5', 'expected a number or a duration'],
    ['checks/flap-notice', '2.5', 'a number of changes'],
    ['checks/maintenance', 'page', 'expected mute or alert'],
    ['checks/blacklist/nodes', '["*.example.com"]', String.raw`for a glob write ^.*\.example\.com$`],
    ['checks/blacklist/nodes', '["(?=a)"]', 'not an RE2 regular expression'],
    ['checks/blacklist/nodes', '[web, db]', 'not valid JSON'],
    ['checks/blacklist/nodes', '["web"', 'not valid JSON'],
    ['checks/blacklist/nodes', '{"web": true}', 'expected a JSON list'],
    ['notif-selection/hosts', '{"*-db": "p"}', 'for a glob write ^.*-db$'],
    ['notif-selection/hosts', 'ops', 'not valid JSON'],
    ['notif-profiles/p', '{"Escalate": [{"NotifList": ["log"]}]}', 'Escalate.0.After'],
    ['notif-profiles/p', '['.repeat(65), 'nested deeper than 64'],
    ['routes', '[{"match": {"host": "a"}, "profile": "p"}]', 'unknown field "host"'],
    ['routes', '[{"macth": {}, "profile": "p"}]', 'macth'],
    ['windows/w', '{"timezone": "Mars/Olympus"}', 'timezone: expected a time zone'],
    ['inhibit/i', '{"source": {}, "target": {}, "equal": ["host"]}', 'unknown field "host"'],
    ['services/s', '{"minHealthy": "most"}', 'minHealthy: expected a whole number'],
    ['heartbeat/url', 'example.com/ping', 'expected an http or https URL'],
    ['heartbeat/interval', '0', 'expected more than zero'],
    ['verify/success-code', '99', 'expected an HTTP status code'],
    ['probes/p', '{"http": "http://127.0.0.1:1/"}', 'interval is required'],
    ['notifiers/log/timeout', 'never', 'expected a number or a duration'],
    ['notifiers/second/type', 'slak', 'unknown notifier type "slak"'],
  ])('%s = %s is an error, and counts as unset', async (key, value, cause) => {
    expect(await checkEntries(entries({ [key]: value }))).toEqual([
      { level: 'error', key, message: expect.stringContaining(cause) },
    ]);
    expect((await compile({ [key]: value })).values.has(key)).toBe(false);
  });

  test.each([
    ['checks/change-treshold', 'checks/change-threshold'],
    ['checks/change_threshold', 'checks/change-threshold'],
    ['change-threshold', 'checks/change-threshold'],
    ['checks/services/web/change-threshold', 'checks/service/web/change-threshold'],
    ['checks/node/a', 'checks/node/a/change-threshold'],
    ['checks/blacklist/node/a', 'checks/blacklist/nodes/a'],
    ['checks/blacklist/hosts/a', 'checks/blacklist/nodes/a'],
    ['notif-selection/nodes/a', 'notif-selection/hosts/a'],
    ['notif-profile/ops', 'notif-profiles/ops'],
    ['notifier/slack/url', 'notifiers/slack/url'],
    ['slack/url', 'notifiers/slack/url'],
    ['notifiers/slack/chanel', 'channel'],
    ['notifiers/slak/url', 'slack'],
    ['consul-alerts/notifiers/slack/url', 'consul-alerts/config/notifiers/slack/url'],
    ['consul-alerts/checks/change-threshold', 'consul-alerts/config/checks/change-threshold'],
    ['consul-alert/config/notif-profiles/a', 'consul-alerts/config/notif-profiles/a'],
  ])('%s is a near miss for %s', async (key, meant) => {
    const [finding, ...others] = await check({ [key]: '5' });
    expect([finding.split(': ')[0], finding.split('; ').at(-1), others]).toEqual([
      `warning ${key}`,
      `did you mean ${meant}?`,
      [],
    ]);
  });

  test('keys that do not fit together', async () => {
    expect(
      await check({
        colour: 'red',
        'checks/blacklist/services': 'web-*',
        'checks/blacklist/nodes/db-*': '',
        'checks/blacklist/status/down': '',
        'notifiers/webhook/enabled': 'true',
        'notifiers/slack/channel': '#ops',
        'notif-profiles/idle': {
          Intervall: 5,
          NotifList: ['log', 'slack', 'webhok'],
          VarOverrides: { log: { paht: 'a' } },
        },
        'notif-profiles/broken': { NotifList: ['slack'] },
        'notif-selection/hosts/a': 'idel',
        routes: [{ name: 'r', profile: 'broken', during: 'night' }],
      }),
    ).toMatchInlineSnapshot(`
      [
        "warning checks/blacklist/nodes/db-*: the name in a key is exact, and its * is no wildcard",
        "warning checks/blacklist/services: "web-*" is read as a regular expression; if it is a glob, write ^web-.*$",
        "warning checks/blacklist/status/down: "down" is not passing, warning or critical",
        "warning colour: unknown key",
        "warning notif-profiles/broken: NotifList names the notifier "slack", which is not enabled",
        "warning notif-profiles/broken: none of its notifiers is enabled, so the profile is passed over",
        "warning notif-profiles/idle: the field "Intervall" is ignored; did you mean Interval?",
        "warning notif-profiles/idle: VarOverrides.log.paht: not a setting of log notifiers; did you mean path?",
        "warning notif-profiles/idle: NotifList names the notifier "slack", which is not enabled",
        "warning notif-profiles/idle: NotifList names the notifier "webhok", which is not configured; did you mean webhook?",
        "warning notif-profiles/idle: no route or selection uses this profile",
        "warning notif-selection/hosts/a: selects the profile "idel", which does not exist; did you mean idle?",
        "warning notifiers/webhook: is enabled, but cannot send yet: url is not set",
        "warning routes: selects the profile "broken", which cannot be used",
        "warning routes: the route "r" names the window "night", which does not exist",
      ]
    `);
  });
});
