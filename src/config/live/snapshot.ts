/** Lays the sources of the configuration over each other. Each step costs as much as the keys that changed. */
import { hash } from 'node:crypto';
import { z } from 'zod';
import { json } from '../../lib/values.js';
import { changedKeys, withChanges } from '../../lib/versioned-map.js';
import { shortKey } from '../keys/names.js';
import type { Layer, LayerEdits, Layers } from './storage.js';

/** Of two that set a key, the earlier wins. */
export const SOURCES = ['local', 'file', 'consul'] as const;

/** What Consul's KV protocol tells of a key, beside its value. */
const stampSchema = z.object({
  /** Of the source and the value that it was made for. A mismatch shows an edit made directly in Redis. */
  digest: z.string(),
  createIndex: z.number(),
  modifyIndex: z.number(),
  /** An unsigned 64-bit number. */
  flags: z.string(),
  /** The value as it was sent, in base64, where that is not the UTF-8 of its text. */
  bytes: z.string().optional(),
});
export type Stamp = z.output<typeof stampSchema>;
const storedStampSchema = json(stampSchema);

/** A key with the value in effect. */
export interface Entry extends Stamp {
  value: string;
  source: (typeof SOURCES)[number];
}

/** What a write over the KV protocol says about a key. */
export type Annotation = Pick<Stamp, 'flags' | 'bytes'>;

export interface Snapshot {
  /** By short key. */
  entries: ReadonlyMap<string, Entry>;
  /** The text of each entry. */
  values: ReadonlyMap<string, string>;
  /** Those of `values` that lie under `notifiers/`. */
  notifierValues: ReadonlyMap<string, string>;
  /** Rises with every change. */
  index: number;
  /** Of all keys and values. */
  bytes: number;
  layers: Layers;
}

export interface Resolution extends Snapshot {
  /** What must be written for Redis to agree with it. */
  edits: LayerEdits;
  /** The keys that those edits stamp. */
  changedKeys: string[];
  /** The keys that have edits, and so are looked at again by the next step. */
  unsettled: readonly string[];
  /** The fields of the local hash that spell a key with its prefix, by short key. */
  aliases: ReadonlyMap<string, readonly string[]>;
}

/** No key is empty, so this field of the stamps is free to hold the index. */
const INDEX_FIELD = '';

const digestOf = (source: Entry['source'], value: string) => hash('sha1', `${source}:${value}`, 'base64');

function readStamp(stored: string | undefined): Stamp | undefined {
  return stored === undefined ? undefined : storedStampSchema.safeParse(stored).data;
}

export function emptyResolution(layers: Layers): Resolution {
  const none = new Map<string, never>();
  const maps = { entries: none, values: none, notifierValues: none, aliases: none };
  return { ...maps, index: 1, bytes: 0, layers, edits: {}, changedKeys: [], unsettled: [] };
}

/** The fields of the local hash that hold a key. Of two spellings the newer comes first. */
export function localFields(
  { layers: { local, stamps }, aliases }: Pick<Resolution, 'layers' | 'aliases'>,
  key: string,
): string[] {
  const fields = [key, ...(aliases.get(key) ?? [])].filter((field) => local.has(field));
  if (fields.length < 2) return fields;
  const stamped = readStamp(stamps.get(key))?.digest;
  const isOld = (field: string) => Number(digestOf('local', local.get(field) ?? '') === stamped);
  return fields.sort().sort((first, second) => isOld(first) - isOld(second));
}

function aliasesAfter({ aliases }: Resolution, changedFields: readonly string[], { local }: Layers) {
  const changes = new Map<string, string[] | null>();
  for (const field of changedFields) {
    const key = shortKey(field);
    if (key === field) continue;
    const known = (changes.has(key) ? changes.get(key) : aliases.get(key)) ?? [];
    const present = [...new Set([...known, field])].filter((each) => local.has(each));
    changes.set(key, present.length > 0 ? present : null);
  }
  return withChanges(aliases, changes);
}

function fits(stamp: Stamp | undefined, digest: string, annotation?: Annotation): stamp is Stamp {
  if (stamp?.digest !== digest) return false;
  return !annotation || (stamp.flags === annotation.flags && stamp.bytes === annotation.bytes);
}

const bytesOf = (key: string, value: string | undefined) =>
  value === undefined ? 0 : Buffer.byteLength(key) + Buffer.byteLength(value);

/** Brings `previous` up to date with `layers`, and stamps whatever differs from its stamp. */
export function resolve(
  previous: Resolution,
  layers: Layers,
  annotations: ReadonlyMap<string, Annotation> = new Map(),
): Resolution {
  const changedIn = (layer: Layer) => changedKeys(previous.layers[layer], layers[layer]);
  const changedFields = changedIn('local');
  const aliases = aliasesAfter(previous, changedFields, layers);
  const keys = new Set(
    changedFields
      .map(shortKey)
      .concat(changedIn('file'), changedIn('consul'), changedIn('stamps'))
      .concat(previous.unsettled, [...annotations.keys()]),
  );
  keys.delete(INDEX_FIELD);

  const index = Number(layers.stamps.get(INDEX_FIELD)) || 1;
  const edits = { local: new Map<string, null>(), stamps: new Map<string, string | null>() };
  const entries = new Map<string, Entry | undefined>();
  let { bytes } = previous;
  for (const key of keys) {
    const [field = key, ...outdated] = localFields({ layers, aliases }, key);
    for (const spelling of outdated) edits.local.set(spelling, null);
    const valueIn = (source: Entry['source']) => layers[source].get(source === 'local' ? field : key);
    const source = SOURCES.find((each) => valueIn(each) !== undefined);
    const value = source && valueIn(source);
    bytes += bytesOf(key, value) - bytesOf(key, previous.values.get(key));
    if (!source || value === undefined) {
      entries.set(key, undefined);
      if (layers.stamps.has(key)) edits.stamps.set(key, null);
      continue;
    }
    const [digest, annotation] = [digestOf(source, value), annotations.get(key)];
    let stamp = readStamp(layers.stamps.get(key));
    const { createIndex = index + 1, flags = '0' } = stamp ?? {};
    if (!fits(stamp, digest, annotation)) {
      stamp = { digest, createIndex, modifyIndex: index + 1, flags, ...annotation };
      edits.stamps.set(key, JSON.stringify(stamp));
    }
    entries.set(key, { ...stamp, value, source });
  }

  const stamped = [...edits.stamps.keys()];
  if (stamped.length > 0) edits.stamps.set(INDEX_FIELD, String(index + 1));
  const values = Array.from(entries, ([key, entry]) => [key, entry?.value] as const);
  return {
    entries: withChanges(previous.entries, entries),
    values: withChanges(previous.values, values),
    notifierValues: withChanges(
      previous.notifierValues,
      values.filter(([key]) => key.startsWith('notifiers/')),
    ),
    index: stamped.length > 0 ? index + 1 : index,
    bytes,
    layers,
    aliases,
    edits,
    changedKeys: stamped,
    unsettled: stamped.concat(Array.from(edits.local.keys(), shortKey)),
  };
}

/** What the configuration would be after these edits, with all that must be written to make it so. */
export function propose(
  current: Resolution,
  edits: LayerEdits,
  annotations?: ReadonlyMap<string, Annotation>,
): Resolution {
  const layers = { ...current.layers };
  const effective: LayerEdits = {};
  for (const layer of Object.keys(layers) as Layer[]) {
    const stored = current.layers[layer];
    const changes = [...(edits[layer] ?? [])].filter(
      ([field, value]) => value !== (stored.get(field) ?? null),
    );
    layers[layer] = withChanges(stored, changes);
    effective[layer] = new Map(changes);
  }
  const after = resolve(current, layers, annotations);
  const local = new Map([...(effective.local ?? []), ...(after.edits.local ?? [])]);
  return { ...after, edits: { ...effective, local, stamps: after.edits.stamps } };
}

export function hasEdits({ edits }: Resolution): boolean {
  return Object.values(edits).some((fields) => fields.size > 0);
}
