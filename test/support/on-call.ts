/** An app with the notifiers that people read, at the defaults that users get. */
import { startPagerDuty } from './providers/pagerduty.js';
import { startSlack } from './providers/slack.js';
import { startSmtp } from './providers/smtp.js';
import { startTocsin } from './tocsin.js';

const keysOf = (name: string, settings: object) =>
  Object.entries({ enabled: true, ...settings }).map(([key, value]) => [`notifiers/${name}/${key}`, value]);

export async function startOnCall(config: Record<string, unknown> = {}, hooks: string[] = []) {
  const [pagerDuty, slack, smtp] = await Promise.all([startPagerDuty(), startSlack(), startSmtp()]);
  const tocsin = await startTocsin({
    hooks,
    config: {
      'checks/change-threshold': 0,
      'delivery/batch-window': null,
      ...Object.fromEntries([
        ...keysOf('pagerduty', pagerDuty.settings),
        ...keysOf('slack', slack.settings),
        ...keysOf('email', smtp.settings),
      ]),
      ...config,
    },
  });
  return {
    tocsin,
    pagerDuty,
    slack,
    /** How many incidents there have been, how many are open, and how many messages and mails went out. */
    tally: () => ({
      incidents: pagerDuty.incidents.length,
      open: pagerDuty.openKeys().length,
      messages: slack.messages.length,
      mails: smtp.mails.length,
    }),
    /** Reports the check `db` of the nodes `n<from>` up to, and not with, `n<to>`. */
    report: (from: number, to: number, status: string, fields: object = {}) =>
      tocsin.call(
        'POST',
        '/v1/webhooks/check',
        Array.from({ length: to - from }, (_, at) => ({
          node: `n${from + at}`,
          check: 'db',
          status,
          ...fields,
        })),
      ),
    async [Symbol.asyncDispose]() {
      await tocsin.stop();
      await Promise.all([pagerDuty.stop(), slack.stop(), smtp.stop()]);
    },
  };
}
