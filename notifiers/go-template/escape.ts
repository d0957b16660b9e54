/** The escapers of Go's text/template and html/template, which differ in detail. */

const NAMED_ENTITIES = new Map(Object.entries({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '\0': '\ufffd' }));

function entity(character: string): string {
  return NAMED_ENTITIES.get(character) ?? `&#${character.charCodeAt(0)};`;
}

function percent(text: string): string {
  return Buffer.from(text).toString('hex').replace(/../g, '%$&');
}

/** The `html` function. */
export function escapeHtml(text: string): string {
  return text.replace(/[\0"&'<>]/g, entity);
}

export function escapeHtmlValue(text: string): string {
  return text.replace(/[\0"&'+<>]/g, entity);
}

export function escapeUnquotedAttribute(text: string): string {
  return text.replace(/[\0"&'+<=>`\s]/g, entity);
}

/** The `js` function. */
export function escapeScript(text: string): string {
  return text.replace(/[\\'"<>&=\p{Cc}\p{Zl}\p{Zp}]/gu, (character) =>
    '\\\'"'.includes(character)
      ? `\\${character}`
      : `\\u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`,
  );
}

/** The `urlquery` function. */
export function escapeQuery(text: string): string {
  return text.replace(/[^\w.~ -]+/g, (run) => percent(run).toUpperCase()).replaceAll(' ', '+');
}

export function escapeUrlPart(text: string): string {
  return text.replace(/[^\w.~-]+/g, percent);
}

/** Leaves the characters that give a URL its structure. */
export function normalizeUrl(text: string): string {
  return text.replace(/[^\w.~!#$&*+,/:;=?@[\]%-]+|%(?![\da-f]{2})/gi, percent);
}
