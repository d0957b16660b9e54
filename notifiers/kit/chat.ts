/** What chat providers share: one text with a heading, in which a check's text pings nobody. */
import type { RenderOptions, SendContext } from '../contract.js';
import { overallStatus } from './alerts.js';

const MARKS = { critical: '🔴', warning: '🟡', passing: '✅' };
const ZERO_WIDTH_SPACE = '\u200b';
const MARKDOWN = /[\\`*_~|[\]<>#$&]|(?<=^[ \t]{0,3})[-+=]/gm;

/** Chat clients take all of this as one link, and so show any escape that is put inside it. */
const LINK = /(\bhttps?:\/\/[^\s<>]+)/i;
/** What would still act inside a link: a code span, a link with a label, a call to everyone. */
const LIVE_IN_LINK = /[`\\]|(?<=\])\(|(?<![a-z\d])@(?=(all|channel|here|everyone)\b)/gi;

const percentEncode = (character: string) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;

/** Escapes the text between links, and leaves the links whole. */
function aroundLinks(text: string, escape: (words: string) => string): string {
  // Mattermost's database refuses a post that holds a NUL.
  const pieces = text.replaceAll('\0', '\ufffd').split(LINK);
  const escaped = pieces.map((piece, at) => {
    if (at % 2 === 1) return piece.replace(LIVE_IN_LINK, percentEncode);
    // Without a space, the escape of a bracket would become the end of the link before it.
    return escape(at > 0 && /^[<>]/.test(piece) ? ` ${piece}` : piece);
  });
  return escaped.join('');
}

/** An `@` inside a word, as in an email address, mentions nobody and is left alone. */
const disarm = (words: string) => words.replace(/(?<![a-z\d])@/gi, `@${ZERO_WIDTH_SPACE}`);

export function disarmMentions(text: string): string {
  return aroundLinks(text, disarm);
}

export function escapeMarkdown(text: string): string {
  return aroundLinks(text, (words) => disarm(words).replace(MARKDOWN, '\\$&'));
}

/** Mattermost turns `<!channel>` and `<url|label>` into Markdown before it looks at backslashes. */
export function escapeMattermost(text: string): string {
  return escapeMarkdown(text).replaceAll('\\<', '&lt;');
}

/** Where a message has no colour, this tells bad news from good at a glance. A user's own wording goes without. */
function markOf({ settings, notification }: Pick<SendContext, 'settings' | 'notification'>): string {
  if (notification.acknowledges) return '👀 ';
  const isOwn = settings['subject-template'] ?? settings['body-template'] ?? settings.template;
  return isOwn ? '' : `${MARKS[overallStatus(notification)]} `;
}

/** The subject on a line of its own, between two `emphasis` marks, and the body in the room that is left. */
export function headedText(
  context: Pick<SendContext, 'subject' | 'body' | 'settings' | 'notification'>,
  { limit, escape, emphasis = '' }: Pick<RenderOptions, 'escape'> & { limit: number; emphasis?: string },
): string {
  const heading = `${markOf(context)}${emphasis}${context.subject({ escape })}${emphasis}\n`;
  return heading + context.body({ escape, limit: limit - heading.length });
}
