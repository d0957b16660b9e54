/** Decides what a press of a button does, and what the person is told. */
import type { Destination } from '../config/config.js';
import { subjectOf } from '../ledger/decision.js';
import { HOUR } from '../lib/duration.js';
import { messageOf } from '../lib/errors.js';
import type { Logger } from '../lib/logger.js';
import { Slots } from '../lib/slots.js';
import { isGroupId } from '../model/group.js';
import { compileMatcher, type MatcherSpec } from '../model/matcher.js';
import type { CheckRecord } from '../model/record.js';
import type { Press, Verdict } from '../model/response.js';
import type { Store } from '../redis/store.js';
import { findMute } from '../routing/mutes.js';
import { answeredWithGroup } from '../state/group-members.js';
import { acknowledgeAlerts, alertsOf, authorFrom, describeAcknowledged } from './acknowledgements.js';
import { beginSilence, type SilenceParts } from './silencing.js';
import { markOf, Tickets, type EpisodeRef } from './tickets.js';

const OVER: Verdict = { outcome: 'over', text: 'This failure is over, so nothing was changed.' };
const refused = (text: string): Verdict => ({ outcome: 'refused', text });

const plainName = (name: string) => name.replace(/^@/, '').toLowerCase();

/** People choose their own usernames, so an entry that reads like an id never matches one. */
function mayAnswer({ channel }: Destination, { userId, username }: Press): boolean {
  const isThem = (entry: string) =>
    entry === userId ||
    (!/^[A-Z\d]+$/.test(entry) && username !== undefined && plainName(entry) === plainName(username));
  return channel.listener?.responders?.some(isThem) ?? true;
}

/** A single alert is named as a person would, so that its silence can be read. */
function matchFor(alerts: readonly CheckRecord[]): MatcherSpec {
  const [first, second] = alerts;
  if (!first || second) return { id: alerts.map(({ id }) => id) };
  const { datacenter, node, serviceId, checkId } = first.check;
  return { datacenter, node, serviceId, checkId };
}

export class Presses {
  readonly #parts: SilenceParts;
  readonly #tickets: Tickets;
  readonly #log: Logger;
  /** One at a time, so that a double press makes one silence. */
  readonly #silencing = new Slots(1);

  constructor(parts: SilenceParts, store: Store, log: Logger) {
    this.#parts = parts;
    this.#tickets = new Tickets(store);
    this.#log = log;
  }

  /** `sharing` gives the destinations whose presses come through the same listener. */
  async answer(press: Press, sharing: () => readonly Destination[]): Promise<Verdict> {
    try {
      await this.#parts.tracking.engine.sync();
      return await this.#decide({ ...press, author: authorFrom(press.author) ?? '' }, sharing());
    } catch (error) {
      this.#log.warn({}, `a press of ${press.response} failed: ${messageOf(error)}`);
      return refused(`That did not work, so please try again: ${messageOf(error)}`);
    }
  }

  async #decide(press: Press, sharing: readonly Destination[]): Promise<Verdict> {
    const { mark, episodes } = (await this.#tickets.read(press.ticket)) ?? {};
    // The message may come from a destination that has been renamed since, and then every list must agree.
    const own = sharing.find(({ id }) => markOf(id) === mark);
    const judges = own ? [own] : sharing;
    const via = judges[0]?.notifier;
    if (!episodes || via === undefined) return refused('This button no longer works. Use a newer message.');
    if (!judges.every((destination) => mayAnswer(destination, press))) {
      this.#log.warn({ notifier: via }, `${press.author} pressed a button, but is not among the responders`);
      return refused('You are not among those who may answer these alerts.');
    }
    if (press.response === 'silence') return this.#silencing.run(() => this.#silence(episodes, press.author));
    const open = await acknowledgeAlerts(this.#parts.tracking.engine, episodes, {
      author: press.author,
      via,
    });
    return open.length > 0 ? { outcome: 'done', text: describeAcknowledged(open) } : OVER;
  }

  async #silence(episodes: readonly EpisodeRef[], author: string): Promise<Verdict> {
    const { engine } = this.#parts.tracking;
    const now = engine.clock.now();
    const silenceOf = (record: CheckRecord) =>
      findMute(subjectOf(record, record.confirmed?.status ?? 'critical'), engine.policy, now)?.silenceId;
    const alerts = episodes.flatMap((episode) =>
      isGroupId(episode.id)
        ? answeredWithGroup(engine.table, episode.id, episode.since)
        : alertsOf(engine, episode),
    );
    if (!alerts[0]) return OVER;
    if (alerts.every(silenceOf)) {
      const earlier = this.#parts.silences.get(silenceOf(alerts[0]) ?? '')?.author;
      return { outcome: 'done', text: earlier ? `Silenced by ${earlier}.` : 'Silenced already.' };
    }
    const match = compileMatcher(matchFor(alerts));
    await beginSilence(this.#parts, { match, author, createdAt: now, startsAt: now, endsAt: now + HOUR });
    return { outcome: 'done', text: `Silenced for an hour by ${author}.` };
  }
}
