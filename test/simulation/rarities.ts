/** Features that one history in twenty has. They have a random stream of their own, so adding one changes no other history. */
import type { Random } from '../faults/random.js';
import type { Edits } from './configurations.js';
import { ALERTMANAGER_NODE, type Keys, type Mood, type Step } from './history.js';

export const FIRING = `${ALERTMANAGER_NODE}/web/firing`;
const INSTANCES = ['n1/web/http', 'n2/web/http', 'n4/web/http'];

export interface Rarity {
  /** Keys that the first configuration must have. */
  needs?: Keys;
  /** Varies a key wherever it is set. */
  vary?(key: string, value: Keys): Keys;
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

/** Mostly none. */
export function raritiesOf(random: Random): Rarity[] {
  if (!random.chance(0.05)) return [];
  const all = Object.values(RARITIES);
  const first = random.pick(all);
  return all.filter((one) => one === first || random.chance(0.2)).map((make) => make(random));
}

export function withRarities(edits: Edits, rarities: readonly Rarity[]): Edits {
  const varied = (keys: Keys) =>
    Object.fromEntries(
      Object.entries(keys).map(([key, value]) => [
        key,
        value && rarities.reduce((sofar, { vary }) => vary?.(key, sofar) ?? sofar, value as Keys),
      ]),
    );
  const needs = Object.assign({}, ...rarities.map(({ needs }) => needs)) as Keys;
  return edits.map(({ edit, undo }, at) => ({
    edit: varied(at === 0 ? { ...edit, ...needs } : edit),
    undo: varied(undo),
  }));
}
