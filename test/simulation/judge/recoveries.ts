/** Who gets a recovery as a message, where a rule names the status `passing`. */
import type { Alert } from './alert.js';
import { Breach, type Item, type Receiver } from './receivers.js';
import { isIncidentPlace, type Target } from './settings.js';
import type { Truth } from './truth.js';

interface End {
  at: number;
  /** When the check began to pass, or left. */
  since: number;
  /** The places that the rule names. With no rule, it goes to whoever was told. */
  named: Set<string> | undefined;
  heard: Set<string>;
  /** Places that were in trouble until other rules applied. The manual does not say which rules then decide. */
  doubtful: Set<string>;
}

export class Recoveries {
  /** What a rule owes, until it has been tried. */
  owed: { alert: Alert; target: Target; at: number }[] = [];
  readonly #ends = new Map<Alert, End>();
  readonly #truth: Truth;

  constructor(truth: Truth) {
    this.#truth = truth;
  }

  route(alert: Alert, since: number): void {
    const at = this.#truth.now;
    const targets = this.#targetsOf(alert);
    const named = targets && new Set(targets.map(({ place }) => place));
    this.#ends.set(alert, { at, since, named, heard: new Set(), doubtful: new Set() });
    // If nobody was told, nobody hears of it.
    if (!targets || !this.#truth.hasReachedPerson(alert, 'for certain')) return;
    for (const target of targets) if (!isIncidentPlace(target.place)) this.owed.push({ alert, target, at });
  }

  review(): void {
    const { receivers, cluster } = this.#truth;
    for (const [alert, { doubtful, named }] of cluster.settings.mayRouteRecoveries ? this.#ends : []) {
      const targets = this.#targetsOf(alert);
      for (const { place, troubledAt } of receivers.values()) {
        const isNamed = targets?.some((target) => target.place === place) ?? true;
        if (troubledAt >= alert.beganAt && isNamed !== (named?.has(place) ?? true)) doubtful.add(place);
      }
    }
  }

  keepUntried(isOn: (notifier: string) => boolean): void {
    const truth = this.#truth;
    this.owed = this.owed.filter(
      ({ alert, at, target: { place, notifier } }) =>
        truth.receiver(place).told(alert.check.subject.path).triedAt < at &&
        isOn(notifier) &&
        truth.cluster.settings.places.has(place),
    );
  }

  /** Whether a place that knows of the failure need not be told of its end. */
  maySkip(alert: Alert, place: string): boolean {
    const end = this.#ends.get(alert);
    return end !== undefined && (end.named?.has(place) === false || end.doubtful.has(place));
  }

  /** Says whether a rule sends this recovery here, which it may do once, whether or not the failure came here. */
  judge({ place, doubts }: Receiver, { path, since }: Item, arrives: boolean): boolean {
    const ends = [...this.#ends].filter(
      ([{ check }, end]) => check.subject.path === path && end.since === since,
    );
    if (
      ends.length > 0 &&
      ends.every(([, { named, doubtful }]) => named?.has(place) === false && !doubtful.has(place))
    )
      throw new Breach('routing', `${place} was told of the end of ${path}, which a rule sends elsewhere`);
    const [, end] =
      ends.find(
        ([{ wasAnnounced }, { named, heard }]) =>
          wasAnnounced && named?.has(place) && (doubts > 0 || !heard.has(place)),
      ) ?? [];
    if (arrives) end?.heard.add(place);
    if (end)
      this.owed = this.owed.filter(
        ({ alert, target }) => this.#ends.get(alert) !== end || target.place !== place,
      );
    return end !== undefined;
  }

  #targetsOf({ check }: Alert): Target[] | undefined {
    const { cluster } = this.#truth;
    if (!cluster.settings.mayRouteRecoveries) return undefined;
    const [owner] = cluster.owners(check.subject, 'passing');
    return cluster.settings.chooseForRecovery(owner, this.#truth.isOfficeOpen());
  }
}
