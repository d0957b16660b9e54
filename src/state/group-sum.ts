import { hasMissedClosing } from '../ledger/lanes.js';
import { severity } from '../model/check.js';
import { episodeOf, placesCalledBy, type GroupState, type Member } from '../model/group.js';

const openEpisode = (member: Member) => member.record.confirmed && episodeOf(member);

/**
 * A group's members in sum. Apart from the count, all of it is an extreme, such as the worst status, so it
 * outlasts a change to any member but the few that set one.
 */
export class GroupSum {
  #state: GroupState = { failing: 0, worst: 'passing' };
  #isAnswered = true;
  /** The ids of the members that set an extreme. */
  readonly #decisive = new Set<string>();

  constructor(members: ReadonlyMap<string, Member>, isStorm = false) {
    for (const member of members.values()) this.#include(member);
    if (isStorm && this.#state.acknowledgement) {
      const open = [...members.values()].filter(episodeOf);
      this.#state.answeredAt = placesCalledBy(open.map(({ record }) => record));
    }
  }

  get state(): GroupState {
    return this.#state;
  }

  /** Takes in a member's change. If it gives false it could not, and the members must be summed up afresh. */
  follow(before: Member | undefined, after: Member | undefined): boolean {
    if (this.#isAnswered || (before && this.#decisive.has(before.record.id))) return false;
    this.#state = { ...this.#state };
    if (before && openEpisode(before)) this.#state.failing--;
    if (after) this.#include(after);
    return true;
  }

  #include(member: Member): void {
    const { record, lane } = member;
    const state = this.#state;
    const failingSince = record.episode?.failingSince ?? Infinity;
    if (failingSince < (state.failingSince ?? Infinity)) this.#set(member, 'failingSince', failingSince);
    if (lane.acknowledged && !state.heldAsAcknowledged) this.#set(member, 'heldAsAcknowledged', true);
    if (lane.told && !hasMissedClosing(lane) && (!state.told || severity(lane.told) > severity(state.told)))
      this.#set(member, 'told', lane.told);

    const episode = openEpisode(member);
    if (!episode) return;
    const { acknowledgement, resolved, startedAt = Infinity } = episode;
    const status = record.confirmed?.status ?? 'passing';
    state.failing++;
    if (severity(status) > severity(state.worst)) this.#set(member, 'worst', status);
    if (resolved && !state.resolved) this.#set(member, 'resolved', true);
    if (!acknowledgement) {
      if (this.#isAnswered) this.#set(member, 'acknowledgement', undefined);
      this.#isAnswered = false;
      if (startedAt < (state.startedAt ?? Infinity)) this.#set(member, 'startedAt', startedAt);
    } else if (this.#isAnswered && acknowledgement.at > (state.acknowledgement?.at ?? -1))
      state.acknowledgement = acknowledgement;
  }

  #set<Field extends keyof GroupState>({ record }: Member, field: Field, value: GroupState[Field]): void {
    this.#state[field] = value;
    this.#decisive.add(record.id);
  }
}
