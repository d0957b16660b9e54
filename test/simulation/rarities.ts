/** Features that one history in twelve has. They have a random stream of their own, so adding one changes no other history. */
import type { Random } from '../faults/random.js';
import type { Edits } from './configurations.js';
import {
  ALERTMANAGER_NODE,
  EXPIRING,
  NODE_HEALTH,
  WEB_HEALTH,
  type Keys,
  type Mood,
  type Step,
} from './history.js';

export const FIRING = `${ALERTMANAGER_NODE}/web/firing`;
const INSTANCES = ['n1/web/http', 'n2/web/http', 'n4/web/http'];

export interface Rarity {
  /** Keys that the first configuration must have. */
  needs?: Keys;
  /** Varies a key wherever it is set. */
  vary?(key: string, value: Keys): unknown;
  cast?: string[];
  event?(random: Random, cast: string[], places: string[]): Step[];
}

const falling =
  (mood: Mood): Rarity['event'] =>
  ({ pick }, _, places) => [['provider', pick(places), mood]];
const isProfile = (key: string) => key.startsWith('notif-profiles/');

const RARITIES: Record<string, (random: Random) => Rarity> = {
  minHealthy({ pick }) {
    const minHealthy = pick([1, 2, 2, 3]);
    return {
      needs: { 'services/web': {} },
      vary: (key, value) => (key === 'services/web' ? { minHealthy } : value),
      cast: INSTANCES.slice(0, pick([Math.max(2, minHealthy), 3])),
    };
  },
  alertmanager: () => ({
    needs: { 'services/web': {} },
    event: ({ pick }) => [
      ['report', { [FIRING]: pick(['critical', 'warning', 'passing', 'gone'] as const) }],
    ],
  }),
  resolve: ({ chance }) => ({
    vary: (key, value) => (isProfile(key) && chance(0.6) ? { Interval: 5, ...value } : value),
    event({ chance, pick }, cast) {
      const path = pick(cast);
      const resolve: Step = ['resolve at provider', path];
      return chance(0.5)
        ? [resolve]
        : [[pick(['ack', 'ack at provider'] as const), path], ['wait', 20], resolve];
    },
  }),
  outage: () => ({
    vary: (key, value) => (key.startsWith('notifiers/') ? { ...value, 'max-retry': 1 } : value),
    event: falling('shut'),
  }),
  exhausted: () => ({ event: falling('spent') }),
};

const answering =
  (paths: string[]): Rarity['event'] =>
  ({ pick }) => [[pick(['ack', 'ack at provider', 'unack'] as const), pick(paths)]];

const FURTHER_RARITIES: typeof RARITIES = {
  distinctTags({ pick }) {
    const rule = { distinctTags: true, ...pick([{}, {}, { ignoredTags: ['staging'] }]) };
    return {
      needs: { 'services/web': {} },
      vary: (key, value) => (key === 'services/web' ? rule : value),
      cast: INSTANCES.slice(0, pick([2, 3])),
      event: answering([`${WEB_HEALTH}:live`, `${WEB_HEALTH}:staging`]),
    };
  },
  nodes: ({ pick }) => ({
    needs: { 'checks/aggregate-nodes': true },
    cast: ['n1/_/disk', pick(['n1/_/load', 'n1/_/serfHealth'])],
    event: answering([`n1/_/${NODE_HEALTH}`]),
  }),
  flapNotice: ({ pick }) => ({
    needs: { 'checks/flap-notice': pick([true, 3, '45s']) },
    cast: ['n2/db/sql'],
    event({ between, pick }, cast) {
      const path = pick(cast);
      const bounce = (_: unknown, at: number): Step[] => [
        [
          'report',
          {
            [path]: pick(
              at % 2 ? (['passing', 'passing', 'gone'] as const) : (['critical', 'warning'] as const),
            ),
          },
        ],
        ['wait', pick([2, 10, 20])],
      ];
      return Array.from({ length: between(3, 9) }, bounce).flat();
    },
  }),
  expiry({ pick }) {
    const path = `${ALERTMANAGER_NODE}/${pick(['db', 'web'])}/${EXPIRING}`;
    return {
      event: ({ pick }) => [
        ['report', { [path]: pick(['critical', 'critical', 'warning', 'passing'] as const) }],
      ],
    };
  },
  recoveries({ chance, pick }) {
    if (chance(0.2)) return { needs: { 'checks/blacklist/status/passing': '' } };
    const route = {
      match: { status: 'passing', ...pick([{}, {}, { node: 'n1' }]) },
      profile: pick(['default', 'a', 'b']),
      ...(chance(0.2) && { during: 'office' }),
    };
    return {
      needs: { routes: [] },
      vary: (key, value) => (key === 'routes' ? [route, ...(value as unknown as Keys[])] : value),
    };
  },
};

/** Mostly none. Each set is drawn from its own stream, and the second only where the first gives nothing. */
export function raritiesOf(stream: (set: number) => Random): Rarity[] {
  const drawn = draw(RARITIES, 0.05, stream(0));
  return drawn.length > 0 ? drawn : draw(FURTHER_RARITIES, 0.035, stream(1));
}

function draw(set: typeof RARITIES, share: number, random: Random): Rarity[] {
  if (!random.chance(share)) return [];
  const all = Object.values(set);
  const first = random.pick(all);
  return all.filter((one) => one === first || random.chance(0.2)).map((make) => make(random));
}

export function withRarities(edits: Edits, rarities: readonly Rarity[]): Edits {
  const varied = (keys: Keys) =>
    Object.fromEntries(
      Object.entries(keys).map(([key, value]) => [
        key,
        value && rarities.reduce<unknown>((sofar, { vary }) => vary?.(key, sofar as Keys) ?? sofar, value),
      ]),
    );
  const needs = Object.assign({}, ...rarities.map(({ needs }) => needs)) as Keys;
  return edits.map(({ edit, undo }, at) => ({
    edit: varied(at === 0 ? { ...edit, ...needs, ...('routes' in edit && { routes: edit.routes }) } : edit),
    undo: varied(undo),
  }));
}
