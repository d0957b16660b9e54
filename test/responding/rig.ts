import { startTocsin, type Setup } from '../support/tocsin.js';

export const ESCALATED = ['boss: problem critical web-1/disk'];

/** The notifiers are told first. Whatever is unacknowledged after ten minutes goes to the webhook `boss`. */
export function startEscalating(
  notifiers: Record<string, object>,
  { profile, config, options }: Setup & { profile?: object } = {},
) {
  const keys = Object.entries(notifiers).flatMap(([name, settings]) =>
    Object.entries({ enabled: true, ...settings }).map(([key, value]) => [`notifiers/${name}/${key}`, value]),
  );
  return startTocsin({
    hooks: ['boss'],
    options,
    config: {
      'checks/change-threshold': 0,
      'notif-profiles/default': {
        NotifList: Object.keys(notifiers),
        Escalate: [{ After: '10m', NotifList: ['boss'] }],
        ...profile,
      },
      ...Object.fromEntries(keys),
      ...config,
    },
  });
}

type Tocsin = Awaited<ReturnType<typeof startEscalating>>;

export const openAlerts = async (tocsin: Tocsin) => (await tocsin.call('GET', '/v1/alerts')).items;
export const statesOf = async (tocsin: Tocsin) => (await openAlerts(tocsin)).map(({ state }) => state);

/** Reports the check `disk` on several nodes at once. */
export const reportNodes = (tocsin: Tocsin, nodes: string[], status: string) =>
  tocsin.call(
    'POST',
    '/v1/webhooks/check',
    nodes.map((node) => ({ node, checkId: 'disk', service: 'shop', status })),
  );

/** Ends the failure of `disk` and, a minute later, begins another. */
export async function failAgain(tocsin: Tocsin) {
  await tocsin.report('disk', 'passing');
  await tocsin.advance('1m');
  await tocsin.report('disk', 'critical');
}
