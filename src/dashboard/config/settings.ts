import { get, getAll } from '../api/client.js';
import type { Catalog, ConfigItem, Finding, NotifierView, Page } from '../api/types.js';

/** The configuration as it was read at one moment. An editor keeps the one that it was opened with. */
export interface Settings {
  items: ReadonlyMap<string, ConfigItem>;
  catalog: Catalog;
  findings: Finding[];
  notifiers: NotifierView[];
}

export const PROFILES = 'notif-profiles/';

export async function readSettings(): Promise<Settings> {
  const [items, catalog, findings, notifiers] = await Promise.all([
    getAll<ConfigItem>('config'),
    get<Catalog>('config/schema'),
    get<Page<Finding>>('config/check'),
    get<Page<NotifierView>>('notifiers'),
  ]);
  return {
    items: new Map(items.map((item) => [item.key, item])),
    catalog,
    findings: findings.items,
    notifiers: notifiers.items,
  };
}

export function itemsUnder({ items }: Settings, prefix: string): ConfigItem[] {
  return [...items.values()].filter(({ key }) => key.startsWith(prefix) && !key.endsWith('/'));
}

export function namesUnder(settings: Settings, prefix: string): string[] {
  return itemsUnder(settings, prefix).map(({ key }) => key.slice(prefix.length));
}

/** A new value for each key, or `null` to delete it. */
export type Edits = Record<string, string | null>;

/** Each change names the version that its author saw, so the daemon refuses it if that is no longer current. */
export function changesOf(edits: Edits, seen: Settings['items']) {
  return Object.entries(edits).map(([key, value]) => ({ key, value, index: seen.get(key)?.index ?? 0 }));
}
