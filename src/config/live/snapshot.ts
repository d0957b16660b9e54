import { hash } from 'node:crypto';
import { z } from 'zod';
import { json } from '../../lib/values.js';
import { shortKey } from '../keys/names.js';

export const SOURCES = ['local', 'consul'] as const;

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

/** The three hashes as Redis holds them. */
export interface Layers {
  local: ReadonlyMap<string, string>;
  consul: ReadonlyMap<string, string>;
  stamps: ReadonlyMap<string, string>;
}

/** For each hash, the fields to set and, with `null`, those to delete. */
export type LayerEdits = Record<keyof Layers, Map<string, string | null>>;

/** What a write over the KV protocol says about a key. */
export type Annotation = Pick<Stamp, 'flags' | 'bytes'>;

export interface Snapshot {
  /** By short key. */
  entries: ReadonlyMap<string, Entry>;
  /** Rises with every change. */
  index: number;
}

/** A snapshot, and what must be written for the stamps to agree with it. */
export interface Resolution extends Snapshot {
  edits: LayerEdits;
  changedKeys: string[];
}

/** No key is empty, so this field of the stamps is free to hold the index. */
const INDEX_FIELD = '';

const digestOf = (source: Entry['source'], value: string) => hash('sha1', `${source}:${value}`, 'base64');

function readStamp(stored: string | undefined): Stamp | undefined {
  return stored === undefined ? undefined : storedStampSchema.safeParse(stored).data;
}

export function valuesOf({ entries }: Snapshot): Map<string, string> {
  return new Map([...entries].map(([key, { value }]) => [key, value]));
}

/** The local field that holds each key. Of two spellings the newer wins, and the other is listed to go. */
function localFields({ local, stamps }: Layers): { fields: Map<string, string>; outdated: string[] } {
  const fields = new Map<string, string>();
  const outdated: string[] = [];
  for (const field of [...local.keys()].sort()) {
    const key = shortKey(field);
    const rival = fields.get(key);
    const rivalIsOld =
      rival !== undefined && readStamp(stamps.get(key))?.digest === digestOf('local', local.get(rival) ?? '');
    if (rival !== undefined) outdated.push(rivalIsOld ? rival : field);
    if (key !== INDEX_FIELD && (rival === undefined || rivalIsOld)) fields.set(key, field);
  }
  return { fields, outdated };
}

export interface Update {
  /** By short key. `null` deletes. */
  changes?: ReadonlyMap<string, string | null>;
  annotations?: ReadonlyMap<string, Annotation>;
  /** Replaces the Consul layer. */
  consul?: ReadonlyMap<string, string>;
}

/** Lays the local values over Consul's, applies an update, and stamps whatever differs from its stamp. */
export function resolve(
  layers: Layers,
  { changes, annotations, consul = layers.consul }: Update = {},
): Resolution {
  const edits: LayerEdits = { local: new Map(), consul: new Map(), stamps: new Map() };
  for (const key of layers.consul.keys()) if (!consul.has(key)) edits.consul.set(key, null);
  for (const [key, value] of consul) if (layers.consul.get(key) !== value) edits.consul.set(key, value);

  const { fields, outdated } = localFields(layers);
  for (const field of outdated) edits.local.set(field, null);
  const local = new Map([...fields].map(([key, field]) => [key, layers.local.get(field) ?? '']));
  for (const [key, value] of changes ?? []) {
    if (value === (local.get(key) ?? null)) continue;
    edits.local.set(fields.get(key) ?? key, value);
    if (value === null) local.delete(key);
    else local.set(key, value);
  }

  const index = Number(layers.stamps.get(INDEX_FIELD)) || 1;
  const entries = new Map<string, Entry>();
  for (const [key, value] of new Map([...consul, ...local])) {
    const source = local.has(key) ? 'local' : 'consul';
    const digest = digestOf(source, value);
    const annotation = annotations?.get(key);
    let stamp = readStamp(layers.stamps.get(key));
    if (stamp?.digest !== digest || (annotation && !isAnnotated(stamp, annotation))) {
      const { createIndex = index + 1, flags = '0' } = stamp ?? {};
      stamp = { digest, createIndex, modifyIndex: index + 1, flags, ...annotation };
      edits.stamps.set(key, JSON.stringify(stamp));
    }
    entries.set(key, { ...stamp, value, source });
  }
  for (const key of layers.stamps.keys())
    if (key !== INDEX_FIELD && !entries.has(key)) edits.stamps.set(key, null);

  const changedKeys = [...edits.stamps.keys()];
  if (changedKeys.length === 0) return { entries, index, edits, changedKeys };
  edits.stamps.set(INDEX_FIELD, String(index + 1));
  return { entries, index: index + 1, edits, changedKeys };
}

function isAnnotated(stamp: Stamp, { flags, bytes }: Annotation): boolean {
  return stamp.flags === flags && stamp.bytes === bytes;
}

export function hasEdits({ edits }: Resolution): boolean {
  return Object.values(edits).some((fields) => fields.size > 0);
}
