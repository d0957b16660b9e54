import type { CheckIdentity } from '../model/check.js';
import type { CheckRecord } from '../model/record.js';
import type { CheckView, KnownCheck } from '../model/report.js';
import { GroupIndex } from './group-index.js';
import { RecordSubset } from './record-subset.js';
import { weightOf } from './room.js';

export type RecordListener = (before: CheckRecord | undefined, after: CheckRecord | undefined) => void;

const SERVICE_CHECK = 'service:';

/** The id that Consul gives to a service's one check names the service too, which spares putting a key together. */
function placeOnNode({ serviceId, checkId }: CheckIdentity): string {
  const namesService =
    checkId.length === SERVICE_CHECK.length + serviceId.length &&
    checkId.startsWith(SERVICE_CHECK) &&
    checkId.endsWith(serviceId);
  return namesService ? checkId : `${serviceId.length},${serviceId}${checkId}`;
}

const present = (record: CheckRecord | undefined) => (record?.removed ? undefined : record);

/** Whether it is anything but quietly passing. */
export const isActiveRecord = (record: CheckRecord) =>
  (record.wakeAt ?? record.episode ?? record.lanes) !== undefined;

function innerMap<Value>(outer: Map<string, Map<string, Value>>, key: string): Map<string, Value> {
  let inner = outer.get(key);
  if (!inner) outer.set(key, (inner = new Map<string, Value>()));
  return inner;
}

/** This instance's copy of every record, indexed. Its records are never edited, only replaced. */
export class CheckTable implements CheckView {
  readonly records = new Map<string, CheckRecord>();
  /** Those that are anything but quietly passing. Only they can be touched by a change of policy. */
  readonly active = new RecordSubset(this.records);
  readonly groups = new GroupIndex(this.records);
  /** Ids by datacenter, node and place on the node. Looking there is far cheaper than computing one. */
  readonly #nodes = new Map<string, Map<string, Map<string, string>>>();
  readonly #listeners = new Set<RecordListener>();
  readonly #weigh: typeof weightOf;
  #weight = 0;

  constructor(weigh = weightOf) {
    this.#weigh = weigh;
  }

  /** An estimate of the heap that the records take, in bytes. */
  get weight(): number {
    return this.#weight;
  }

  get(id: string): CheckRecord | undefined {
    return present(this.records.get(id));
  }

  *all(): Iterable<CheckRecord> {
    for (const record of this.records.values()) if (!record.removed) yield record;
  }

  find(check: CheckIdentity): CheckRecord | undefined {
    const id = this.#nodes.get(check.datacenter)?.get(check.node)?.get(placeOnNode(check));
    return id === undefined ? undefined : this.records.get(id);
  }

  *onNode(datacenter: string, node: string): Iterable<CheckRecord> {
    for (const id of this.#nodes.get(datacenter)?.get(node)?.values() ?? []) {
      const record = this.records.get(id);
      if (record) yield record;
    }
  }

  datacenters(): Iterable<string> {
    return this.#nodes.keys();
  }

  onChange(listener: (before: KnownCheck | undefined, after: KnownCheck | undefined) => void): () => void {
    return this.onRecord((before, after) => {
      if (present(before) ?? present(after)) listener(present(before), present(after));
    });
  }

  /** As `onChange`, with removed checks whose lanes are not yet empty. */
  onRecord(listener: RecordListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  put(id: string, after: CheckRecord | undefined): void {
    const before = this.records.get(id);
    if (before?.version === after?.version) return;
    if (after) this.records.set(id, after);
    else this.records.delete(id);

    if (before?.check !== after?.check) {
      this.#weight += (after ? this.#weigh(after.check) : 0) - (before ? this.#weigh(before.check) : 0);
    }
    const isActive = after !== undefined && isActiveRecord(after);
    if (isActive !== (before !== undefined && isActiveRecord(before))) this.active.mark(id, isActive);

    const [was, is] = [present(before), present(after)];
    if (is && !was) this.#index(id, is);
    else if (was && !is) this.#unindex(was);
    if (before?.lanes ?? after?.lanes) this.groups.update(before, after);
    for (const listener of this.#listeners) listener(before, after);
  }

  #index(id: string, { check }: CheckRecord): void {
    innerMap(innerMap(this.#nodes, check.datacenter), check.node).set(placeOnNode(check), id);
  }

  #unindex({ check }: CheckRecord): void {
    const nodes = this.#nodes.get(check.datacenter);
    const places = nodes?.get(check.node);
    places?.delete(placeOnNode(check));
    if (places?.size === 0) nodes?.delete(check.node);
    if (nodes?.size === 0) this.#nodes.delete(check.datacenter);
  }
}
