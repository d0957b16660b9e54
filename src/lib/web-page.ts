const PAGE_START = /<(?:!doctype html|html|head|body)[\s>]/i;
const MOST_TITLE_CHARACTERS = 200;
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', '#39': "'", nbsp: ' ' };

/** A web page says little in a message and hides the rest, so only its title is kept. */
export function describePage(page: string): string {
  const [, title = ''] = /<title[^<>]*>([^<]*)/i.exec(page) ?? /<h1[^<>]*>([^<]*)/i.exec(page) ?? [];
  const words = title.replace(/&(#?\w+);/g, (entity, name: string) => ENTITIES[name] ?? entity);
  const shown = words.replace(/\s+/g, ' ').trim().slice(0, MOST_TITLE_CHARACTERS);
  return shown ? `(a web page: ${shown})` : '(a web page)';
}

/** For output of any kind, since a script may print what `curl` fetched. */
export function withoutPage(output: string): string {
  const start = output.search(PAGE_START);
  if (start === -1) return output;
  const [page = '', ...rest] = output.slice(start).split(/<\/html>/i);
  return output.slice(0, start) + describePage(page) + (rest.at(-1) ?? '').split(PAGE_START)[0];
}
