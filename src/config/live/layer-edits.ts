/** What each kind of write does to the layers. */
import { localFields, type Resolution } from './snapshot.js';
import type { LayerEdits } from './storage.js';

type Changes = Map<string, string | null>;

const noEdits = (): Record<'local' | 'file' | 'owners', Changes> => ({
  local: new Map(),
  file: new Map(),
  owners: new Map(),
});

/**
 * A value is stored locally, unless the file holds the same. A delete takes away the local value or, where
 * there is none, the file's. Takes short keys.
 */
export function editsOfChanges(current: Resolution, changes: ReadonlyMap<string, string | null>): LayerEdits {
  const edits = noEdits();
  for (const [key, value] of changes) {
    const fields = localFields(current, key);
    for (const field of fields) edits.local.set(field, null);
    if (value === null && fields.length === 0) {
      edits.file.set(key, null);
      edits.owners.set(key, null);
    } else if (value !== null && value !== current.layers.file.get(key)) {
      edits.local.set(fields[0] ?? key, value);
    }
  }
  return edits;
}

/**
 * A file replaces the keys of these owners with its own. It also undoes the local edits of all those keys, which
 * is what clears the local copies that an install of format 1 made of its file.
 */
export function editsOfFile(
  current: Resolution,
  { owner, entries }: { owner: string; entries: ReadonlyMap<string, string> },
  isReplaced: (owner: string) => boolean,
): LayerEdits {
  const edits = noEdits();
  const leaving = [...current.layers.owners].flatMap(([key, from]) => (isReplaced(from) ? key : []));
  for (const key of [...leaving, ...entries.keys()]) {
    for (const field of localFields(current, key)) edits.local.set(field, null);
    edits.file.set(key, entries.get(key) ?? null);
    edits.owners.set(key, entries.has(key) ? owner : null);
  }
  return edits;
}

/** What the local hash must still hold of these keys. A direct HSET is in no log, and could have changed it. */
export function assumptionsAbout(current: Resolution, keys: Iterable<string>): LayerEdits {
  const fields = [...keys].flatMap((key) => localFields(current, key));
  return { local: new Map(fields.map((field) => [field, current.layers.local.get(field) ?? null])) };
}
