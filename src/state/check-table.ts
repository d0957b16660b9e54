import { Multimap } from '../model/multimap.js';
import type { CheckRecord } from '../model/record.js';
import type { CheckView, KnownCheck } from '../model/report.js';

export type RecordListener = (before: CheckRecord | undefined, after: CheckRecord | undefined) => void;

const present = (record: CheckRecord | undefined) => (record?.removed ? undefined : record);

/** This instance's copy of every record, indexed. Its records are never edited, only replaced. */
export class CheckTable implements CheckView {
  readonly records = new Map<string, CheckRecord>();
  /** Those that are anything but quietly passing. Only they can be touched by a change of policy. */
  readonly active = new Map<string, CheckRecord>();
  readonly #nodes = new Map<string, Multimap<string>>();
  readonly #listeners = new Set<RecordListener>();

  get(id: string): CheckRecord | undefined {
    return present(this.records.get(id));
  }

  *all(): Iterable<CheckRecord> {
    for (const record of this.records.values()) if (!record.removed) yield record;
  }

  *onNode(datacenter: string, node: string): Iterable<CheckRecord> {
    for (const id of this.#nodes.get(datacenter)?.get(node) ?? []) {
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

    const isActive = after && (after.wakeAt ?? after.episode ?? after.lanes) !== undefined;
    if (isActive) this.active.set(id, after);
    else this.active.delete(id);

    const [was, is] = [present(before), present(after)];
    if (is && !was) this.#index(is);
    else if (was && !is) this.#unindex(was);
    for (const listener of this.#listeners) listener(before, after);
  }

  #index({ id, check }: CheckRecord): void {
    let nodes = this.#nodes.get(check.datacenter);
    if (!nodes) this.#nodes.set(check.datacenter, (nodes = new Multimap()));
    nodes.add(check.node, id);
  }

  #unindex({ id, check }: CheckRecord): void {
    const nodes = this.#nodes.get(check.datacenter);
    nodes?.delete(check.node, id);
    if (nodes?.size === 0) this.#nodes.delete(check.datacenter);
  }
}
