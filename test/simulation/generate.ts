/** Makes the history of a seed. */
import { seeded, type Random } from '../faults/random.js';
import { configurations, MATCHES, PLACES, type Edits } from './configurations.js';
import { MOODS, WEB_HEALTH, type Seen, type Step } from './history.js';
import { FIRING, raritiesOf, withRarities, type Rarity } from './rarities.js';

/** Compiling a configuration costs more than playing a history, so this many seeds in a row share their edits. */
export const SEEDS_PER_CONFIGURATION = 8;
const MOST_EDITS = 5;

const CASTS = [
  ['n1/_/disk'],
  ['n2/db/sql', 'n2/db/lag'],
  ['n1/web/http', 'n2/web/http', 'n1/_/serfHealth'],
  ['n1/web/http', 'n1/web-sidecar-proxy/proxy'],
  ['n1/web/http', 'n2/web/http', 'n2/db/sql', 'n1/_/disk'],
];
const CONSUL_CAST = ['n3/api/http', 'n3/_/disk', 'n3/api-sidecar-proxy/alias'];
const MAINTENANCE = ['n1/_/_node_maintenance', 'n1/web/_service_maintenance:web'];
const SEEN = [
  'critical',
  'critical',
  'critical',
  'warning',
  'warning',
  'passing',
  'passing',
  'passing',
  'gone',
] as const;
const WAITS = [1, 2, 5, 10, 20, 29, 30, 31, 60, 61, 90, 130, 240, 400, 700];

/** Neighbouring seeds would otherwise begin alike. */
const randomOf = (seed: number) => seeded(Math.imul(seed ^ (seed >>> 15), 0x2c1b3c6d) >>> 1);

const familyOf = (seed: number) => Math.floor(seed / SEEDS_PER_CONFIGURATION);
const raritiesAt = (seed: number) =>
  raritiesOf((set) => randomOf(familyOf(seed) + 0x60000000 + set * 0x10000000));
export const isRare = (seed: number) => raritiesAt(seed).length > 0;

let shared: { family: number; edits: Edits; rarities: Rarity[] } | undefined;

function sharedBy(seed: number) {
  const family = familyOf(seed);
  if (shared?.family === family) return shared;
  const rarities = raritiesAt(seed);
  const edits = withRarities(configurations(randomOf(family + 0x40000000), MOST_EDITS), rarities);
  return (shared = { family, edits, rarities });
}

function eventsOf(
  { pick, chance, between }: Random,
  cast: string[],
  places: string[],
): Record<string, () => Step[]> {
  const seen = () =>
    Object.fromEntries(
      (chance(0.25) ? cast : [pick(cast)]).map((path) => [
        path,
        path === CONSUL_CAST[0] && chance(0.2) ? 'unrun' : pick(SEEN),
      ]),
    );
  const answered = () => pick([...cast, WEB_HEALTH]);
  return {
    report: () => [['report', seen()]],
    storm: () => [['report', Object.fromEntries(cast.map((path) => [path, 'critical']))]],
    loop() {
      const [path, away] = [pick(cast), pick(['gone', 'passing', 'warning'] as const)];
      const turn: Step[] = [
        ['report', { [path]: 'critical' }],
        ['wait', pick([20, 25])],
        ['report', { [path]: away }],
        ['wait', pick([2, 5])],
      ];
      return Array.from({ length: between(3, 8) }, () => turn).flat();
    },
    maintenance: () => [['report', { [pick(MAINTENANCE)]: pick(['critical', 'gone'] as const) }]],
    silence: () => [chance(0.8) ? ['silence', pick(MATCHES), pick(WAITS)] : ['unsilence']],
    ack: () => [[pick(['ack', 'ack', 'ack at provider', 'unack'] as const), answered()]],
    provider: () => [['provider', pick(places), pick([...MOODS, 'up', 'up', 'down', 'refuses'])]],
    restart: () => [chance(0.7) ? ['restart', pick([0, 5, 100])] : ['restart', 0, pick(['eu', 'us'])]],
    stall: () => [['stall', pick([5, 45, 200]), { [pick(cast)]: pick(SEEN) }]],
    clock: () => [['clock', pick([-3600, -420, 420, 3600])]],
    retry: () => [['retry']],
  };
}

export function generate(seed: number): Step[] {
  const random = randomOf(seed);
  const { pick, chance, between } = random;
  const { edits, rarities } = sharedBy(seed);
  const needed = rarities.flatMap(({ cast = [] }) => cast);
  const cast =
    chance(0.15) && needed.length === 0
      ? CONSUL_CAST
      : [...new Set([...needed, ...pick(CASTS), ...(chance(0.3) ? pick(CASTS) : [])])];
  const places = PLACES.filter(() => chance(0.5)).concat(pick(PLACES));
  const events = eventsOf(random, cast, places);
  // Each history leaves out some kinds of event, so that the others meet more often.
  const kinds = [...Object.keys(events), 'provider', 'provider', 'ack', 'edit', 'edit'].filter(() =>
    chance(0.55),
  );
  kinds.push('report', 'report', 'report');
  for (const [at, { event }] of rarities.entries()) {
    if (!event) continue;
    events[at] = () => event(random, cast, places);
    kinds.push(`${at}`, `${at}`, `${at}`);
  }

  const steps: Step[] = [['set', edits[0].edit]];
  let made = 0;
  for (let left = between(6, 26); left > 0; left--) {
    const kind = pick(kinds);
    if (kind !== 'edit') steps.push(...events[kind]());
    else if (made < MOST_EDITS) steps.push(['set', edits[++made].edit]);
    if (chance(0.7)) steps.push(['wait', pick(WAITS)]);
  }

  // At the end everything is mended, so all that is owed must arrive. Then everything recovers.
  const over: Record<string, Seen> = Object.fromEntries(cast.map((path) => [path, 'passing']));
  for (const place of new Set(places)) steps.push(['provider', place, 'up']);
  steps.push(
    ['set', edits[made].undo],
    ['unsilence'],
    ['report', { [MAINTENANCE[0]]: 'gone', [MAINTENANCE[1]]: 'gone' }],
  );
  steps.push(['wait', 700]);
  if (rarities.length > 0) steps.push(['report', { [FIRING]: 'gone' }]);
  steps.push(['report', over], ['wait', 100], ['retry'], ['wait', 900]);
  return steps;
}
