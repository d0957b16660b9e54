/** What chat providers share: one text with a heading, in which a check's text pings nobody. */
import type { RenderOptions, SendContext } from '../contract.js';

const ZERO_WIDTH_SPACE = '\u200b';
const MARKDOWN = /[\\`*_~|[\]<>#$&]|(?<=^[ \t]{0,3})[-+=]/gm;

/** An `@` inside a word, as in an email address, mentions nobody and is left alone. */
export function disarmMentions(text: string): string {
  return text.replace(/(?<![a-z\d])@/gi, `@${ZERO_WIDTH_SPACE}`);
}

export function escapeMarkdown(text: string): string {
  return disarmMentions(text).replace(MARKDOWN, '\\$&');
}

/** Mattermost turns `<!channel>` and `<url|label>` into Markdown before it looks at backslashes. */
export function escapeMattermost(text: string): string {
  return escapeMarkdown(text).replaceAll('\\<', '&lt;');
}

/** The subject on a line of its own, between two `emphasis` marks, and the body in the room that is left. */
export function headedText(
  context: Pick<SendContext, 'subject' | 'body'>,
  { limit, escape, emphasis = '' }: Pick<RenderOptions, 'escape'> & { limit: number; emphasis?: string },
): string {
  const heading = `${emphasis}${context.subject({ escape })}${emphasis}\n`;
  return heading + context.body({ escape, limit: limit - heading.length });
}
