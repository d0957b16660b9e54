/**
 * Turns what is read of one target into reports. Reads of the whole and of its parts overtake each other, so
 * Consul's index decides which word on a check stands.
 */
import { SECOND } from '../../lib/duration.js';
import { Slots } from '../../lib/slots.js';
import { type Check, type CheckIdentity } from '../../model/check.js';
import type { Fence, KnownCheck, Report } from '../../model/report.js';
import { isRecord } from '../../lib/json.js';
import { ConsulError, listOf, type ConsulReply, type ConsulRequest } from './client.js';
import { withServers } from './facts.js';
import type { ConsulContext } from './follow.js';
import { isName, parseListing, sparing, type Listing, type ModifyIndexes } from './listing.js';
import { isLongList, LongListReader } from './long-list.js';
import { endedMaintenance } from './maintenance.js';
import { identityKey } from './names.js';
import type { Finding } from './own-checks.js';
import { parseIndex, watchName } from './push.js';
import { RecoveryHold } from './restore.js';
import { faultOfListing, hasNamelessEntries, WELL, whyPartial, whyServicesVanished } from './sight.js';
import { requestOf, type Target } from './targets.js';

/** No page waits longer than this for the list of servers. */
const SERVERS_PATIENCE_MS = 2 * SECOND;

export const indexOf = ({ headers }: ConsulReply) => parseIndex(headers['x-consul-index']?.toString());

export class Catalog {
  /** How the last whole list looked. */
  finding = WELL;
  /** Whether it showed all that there is, so that absence counts. */
  isComplete = false;
  /** Of the last whole list. */
  index = 0;
  bytes = 0;
  readonly hold: RecoveryHold;
  /** What reads of a part have said since. No `check` means that it is gone. */
  readonly #newer = new Map<string, { index: number; check?: Check }>();
  readonly #indexes: ModifyIndexes = new WeakMap();
  readonly #longLists = new LongListReader(this.#indexes);
  readonly #turns = new Slots(1);
  #servers: readonly string[] = [];
  #taken: { servers: string; wasHeld: boolean } | undefined;

  constructor(
    readonly context: ConsulContext,
    readonly target: () => Target,
    readonly term: { signal: AbortSignal; fence?: Fence },
  ) {
    this.hold = new RecoveryHold(context, target().name);
  }

  get access() {
    const { consul, options } = this.context;
    return { hasToken: consul.hasToken, acceptsPart: options.consulPartialView === true };
  }

  covers({ origin, absent, check }: KnownCheck): boolean {
    const { datacenter, keeps, local, agentNode } = this.target();
    if (origin !== 'consul' || absent || check.datacenter !== datacenter) return false;
    return (!local || check.node === agentNode) && (keeps?.(check) ?? true);
  }

  /** The index as of which the check's state is known. */
  knownAsOf(check: CheckIdentity): number {
    return this.#newer.get(identityKey(check))?.index ?? this.index;
  }

  /** Another path, in the target's datacenter. */
  requestFor(path: string): ConsulRequest {
    return { ...requestOf(this.target()), path };
  }

  parse(reply: ConsulReply): Listing {
    return parseListing(listOf(reply), () => this.target().datacenter, this.#indexes);
  }

  /** Keeps the last answer if there is none: it only helps to tell a dead server from one that was retired. */
  async readServers(): Promise<void> {
    if (this.target().local) return;
    const request = { ...this.requestFor('/v1/catalog/service/consul'), patienceMs: SERVERS_PATIENCE_MS };
    try {
      const entries = listOf(await this.context.consul.send(request, this.term.signal));
      this.#servers = entries.map((entry) => isRecord(entry) && entry.Node).filter(isName);
    } catch (error) {
      if (!(error instanceof ConsulError)) throw error;
    }
  }

  async readWhole(): Promise<void> {
    const floor = this.hold.highestIndex;
    const reply = await this.context.consul.send(requestOf(this.target()), this.term.signal);
    await this.takeWhole(reply, floor, true);
  }

  /** `floor` is the hold's highest index when the request left. `changed` is false for a reply taken before. */
  async takeWhole(reply: ConsulReply, floor: number, changed: boolean): Promise<void> {
    await this.readServers();
    await this.#turns.run(async () => {
      const index = indexOf(reply) ?? 0;
      const wentBack = this.hold.note(index, floor);
      if (wentBack || index === 0) this.#newer.clear();
      // Two reads of the whole may overtake each other too.
      else if (index < this.index && this.index <= this.hold.highestIndex) return;
      const servers = this.#servers.join();
      const isSame = !changed && this.#newer.size === 0 && this.#taken?.servers === servers;
      if (!isSame || this.#taken?.wasHeld) {
        const wasHeld = this.hold.isOn;
        this.#taken = undefined;
        await this.hold.save();
        await this.#reportWhole(reply, index);
        this.#taken = { servers, wasHeld: wasHeld || this.hold.isOn };
      }
      [this.index, this.bytes] = [index, reply.bytes.length];
    });
  }

  /** Reports what a read of a part says, where nothing newer is known. */
  takePart(index: number, listed: readonly Check[], absent: readonly CheckIdentity[] = []): Promise<void> {
    return this.#turns.run(async () => {
      const { keeps, snapshot } = this.target();
      const isNews = (check: CheckIdentity) => this.knownAsOf(check) <= index;
      const checks = listed.filter((check) => (keeps?.(check) ?? true) && isNews(check));
      const gone = absent.filter(isNews);
      if (checks.length + gone.length === 0) return;
      await this.#submit({ origin: 'consul', checks, gone, partOf: snapshot }, index);
      for (const check of checks) this.#newer.set(identityKey(check), { index, check });
      for (const check of gone) this.#newer.set(identityKey(check), { index });
    });
  }

  async #reportWhole(reply: ConsulReply, index: number): Promise<void> {
    const { datacenter, keeps } = this.target();
    const sliced = isLongList(reply.bytes) ? this.#longLists.read(reply.bytes, datacenter) : undefined;
    if (!sliced) this.#longLists.forget(datacenter);
    const listing = sliced ?? this.parse(reply);
    const fault = faultOfListing(listing);
    if (fault?.status === 'critical') {
      [this.finding, this.isComplete] = [fault, false];
      return;
    }

    const hidden = whyPartial(reply, this.access) ?? this.#whyServicesVanished(reply, listing);
    const isComplete = hidden === undefined && !hasNamelessEntries(listing);
    const kept = this.#withNewer(keeps ? listing.checks.filter(keeps) : listing.checks, index);
    const report: Report = { origin: 'consul', checks: kept, spares: sparing(listing) };
    if (isComplete) report.complete = this.#scope();
    else if (!hasNamelessEntries(listing)) report.gone = endedMaintenance(kept, [...listing.checks, ...kept]);
    await this.#submit(report, index);
    const finding: Finding = fault ?? (hidden === undefined ? WELL : { status: 'warning', output: hidden });
    this.finding = finding === WELL ? WELL : { ...finding, unseen: this.#unseenIn(kept) };
    this.isComplete = isComplete;
  }

  #whyServicesVanished(reply: ConsulReply, { checks }: Listing): string | undefined {
    if (checks.some(({ serviceId }) => serviceId)) return undefined;
    const tracked = this.#tracked().flatMap(({ check }) => (check.serviceId ? check : []));
    return whyServicesVanished(reply, tracked, { ...this.access, readsServers: this.#servers.length > 0 });
  }

  /** Lays over a whole list what has been learnt while it was on its way. */
  #withNewer(listed: Check[], index: number): Check[] {
    for (const [key, word] of this.#newer) if (word.index <= index) this.#newer.delete(key);
    if (this.#newer.size === 0) return listed;
    const rest = listed.filter((check) => !this.#newer.has(identityKey(check)));
    return rest.concat([...this.#newer.values()].flatMap(({ check }) => check ?? []));
  }

  #tracked(): KnownCheck[] {
    return [...this.context.checks.all()].filter((known) => this.covers(known));
  }

  /** The tracked checks that a partial list should have held, and whose status is therefore old. */
  #unseenIn(listed: readonly Check[]): string[] {
    const seen = new Set(listed.map((check) => this.context.checks.find(check)));
    return this.#tracked().flatMap((known) => (seen.has(known) ? [] : known.id));
  }

  #scope(): NonNullable<Report['complete']> {
    const { datacenter, snapshot } = this.target();
    return snapshot === undefined ? { datacenter } : { datacenter, snapshot };
  }

  async #submit(report: Report, index: number): Promise<void> {
    if (this.hold.noteEntries(report, this.#indexes)) await this.hold.save();
    await submitRead(this.context, {
      ...this.hold.applyTo({ ...report, checks: withServers(report.checks, this.#servers) }),
      fence: this.term.fence,
      order: index ? { watch: watchName(this.#scope()), index, authoritative: true } : undefined,
    });
  }
}

export async function submitRead({ submit }: Pick<ConsulContext, 'submit'>, report: Report): Promise<void> {
  if (!(await submit(report))) throw new Error('a newer push or another instance overruled this read');
}
