import { Cell } from './cell.js';

export type Query = Record<string, string | number | undefined>;

export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

function readPlace() {
  const [, path = '', search] = /^#?\/?([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  const [view, item] = path.split('/');
  const query: Record<string, string | undefined> = Object.fromEntries(new URLSearchParams(search));
  return { path, view: view || 'alerts', item, query };
}

/** Where the address's fragment points: `#/<view>/<item>?<query>`. */
export const place = new Cell(readPlace());
addEventListener('hashchange', () => place.set(readPlace()));

/** A link to this view with other filters. */
export function linkWith(changes: Query): string {
  return withQuery(`#/${place.value.path}`, { ...place.value.query, ...changes });
}

/** Changes filters without adding a step for the Back button, as typing should. */
export function replaceQuery(changes: Query): void {
  history.replaceState(null, '', linkWith(changes));
  place.set(readPlace());
}

export const alertLink = (id: string) => `#/alerts/${id}`;

/** A view, searched for one field's value. */
export function searchLink(view: string, field: string, value: string): string {
  return withQuery(`#/${view}`, { q: `${field}=${/^\S+$/.test(value) ? value : `"${value}"`}` });
}
