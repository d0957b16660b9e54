import { Multimap } from '../lib/multimap.js';
import type { Rate } from '../model/channel.js';
import { placeOf, type GroupState, type GroupView, type Member, type Membership } from '../model/group.js';
import type { Lane } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import { Beginnings } from './beginnings.js';
import { GroupSum } from './group-sum.js';

interface Entry {
  group: Membership;
  place: string;
  members: Map<string, Member>;
  waiting: Map<string, Member>;
  lastBegunAt: number;
  sum?: GroupSum;
}

const NOBODY = new Map<string, Member>();

/** Finds groups in the lanes of the records, which are all that is stored of who belongs where. */
export class GroupIndex implements GroupView {
  readonly #entries = new Map<string, Entry>();
  readonly #carriers = new Multimap<string>();
  readonly #storms = new Multimap<string>();
  readonly #beginnings = new Map<string, Beginnings>();
  readonly #records: ReadonlyMap<string, CheckRecord>;

  constructor(records: ReadonlyMap<string, CheckRecord>) {
    this.#records = records;
  }

  /** Every carrier that has a member, whether or not its own record exists yet. */
  carriers(): Iterable<string> {
    return this.#entries.keys();
  }

  ids(): Iterable<string> {
    return this.#carriers.keys();
  }

  membersOf(carrier: string): ReadonlyMap<string, Member> {
    return this.#entries.get(carrier)?.members ?? NOBODY;
  }

  waitingFor(carrier: string): Iterable<Member> {
    return (this.#entries.get(carrier)?.waiting ?? NOBODY).values();
  }

  stateOf(carrier: string): GroupState {
    const entry = this.#entries.get(carrier);
    return (entry ? (entry.sum ??= new GroupSum(entry.members, entry.group.storm)) : new GroupSum(NOBODY))
      .state;
  }

  nextSendOf(carrier: string): number | undefined {
    return this.#records.get(carrier)?.wakeAt;
  }

  jobOf(carrier: string): Lane['job'] {
    return this.#records.get(carrier)?.lanes?.[0]?.job;
  }

  carriersOf(group: string): Iterable<string> {
    return this.#carriers.get(group);
  }

  isStorming(place: string, begunAt: number, limit: Rate): boolean {
    return this.#beginnings.get(place)?.exceedAround(begunAt, limit) === true;
  }

  stormSince(place: string, time: number): Membership | undefined {
    for (const carrier of this.#storms.get(place)) {
      const entry = this.#entries.get(carrier);
      if (entry && entry.lastBegunAt > time) return entry.group;
    }
    return undefined;
  }

  update(before: CheckRecord | undefined, after: CheckRecord | undefined): void {
    for (const lane of after?.lanes ?? []) {
      if (after && lane.group) this.#add(lane.group, { record: after, lane });
      if (lane.begunAt !== undefined) this.#count(lane, lane.begunAt, before);
    }
    for (const { group } of before?.lanes ?? []) {
      if (before && group && !after?.lanes?.some((lane) => lane.group?.carrier === group.carrier))
        this.#remove(group.carrier, before.id);
    }
  }

  #count(lane: Lane, begunAt: number, before: CheckRecord | undefined): void {
    const place = placeOf(lane);
    if (before?.lanes?.some((earlier) => earlier.begunAt === begunAt && placeOf(earlier) === place)) return;
    let beginnings = this.#beginnings.get(place);
    if (!beginnings) this.#beginnings.set(place, (beginnings = new Beginnings()));
    beginnings.add(begunAt);
  }

  #add(group: Membership, member: Member): void {
    let entry = this.#entries.get(group.carrier);
    if (!entry) {
      entry = { group, place: placeOf(member.lane), members: new Map(), waiting: new Map(), lastBegunAt: 0 };
      this.#entries.set(group.carrier, entry);
      this.#carriers.add(group.id, group.carrier);
      if (group.storm) this.#storms.add(entry.place, group.carrier);
    }
    const { id } = member.record;
    if (!entry.sum?.follow(entry.members.get(id), member)) entry.sum = undefined;
    entry.members.set(id, member);
    if (member.lane.job?.group) entry.waiting.set(id, member);
    else entry.waiting.delete(id);
    entry.lastBegunAt = Math.max(entry.lastBegunAt, member.lane.begunAt ?? 0);
  }

  #remove(carrier: string, id: string): void {
    const entry = this.#entries.get(carrier);
    if (!entry) return;
    if (!entry.sum?.follow(entry.members.get(id), undefined)) entry.sum = undefined;
    entry.members.delete(id);
    entry.waiting.delete(id);
    if (entry.members.size > 0) return;
    this.#entries.delete(carrier);
    this.#carriers.delete(entry.group.id, carrier);
    this.#storms.delete(entry.place, carrier);
  }
}
