/** The one reader of mail addresses. */
import { z } from 'zod';
import { cleanText, json, text } from './values.js';

/** A quoted name, a comment or an address in angle brackets may hold a separator. */
const TOKEN = /"(?:[^"\\]|\\.){0,1000}"|\([^()]{0,1000}\)|<[^<>]{0,1000}>|[^]/g;
const ADDRESS = /^[^\s<>@,;]+(@[^\s<>@,;]+)?$/;

/** Cuts at the commas, semicolons and line breaks that stand between addresses. */
function splitAddresses(list: string): string[] {
  const items = [''];
  for (const [token] of list.matchAll(TOKEN)) {
    if (/^[,;\r\n]$/.test(token)) items.push('');
    else items.push(`${items.pop()}${token}`);
  }
  return items
    .flatMap((item) => cleanText(item) ?? [])
    .flatMap((item) => {
      const words = item.split(/\s+/);
      return words.every((word) => word.includes('@') && ADDRESS.test(word)) ? words : item;
    });
}

/** `oncall@example.com`, `"Doe, Jo" <jo@example.com>` or `jo@example.com (Jo)`. */
export const mailbox = z.string().transform((written, context) => {
  const item = written.trim();
  const { name = '', address = item } =
    (
      /^(?<name>"(?:[^"\\]|\\.)*"\s*|[^<>]*)<(?<address>[^<>]*)>$/.exec(item) ??
      /^(?<address>[^\s(]+)\s*\((?<name>[^()]*)\)$/.exec(item)
    )?.groups ?? {};
  const bare = address.trim().replace(/^mailto:/i, '');
  if (!ADDRESS.test(bare))
    context.addIssue({ code: 'custom', message: 'expected a mail address such as oncall@example.com' });
  const unquoted = name.trim().replace(/^"(.*)"$/s, (_, inner: string) => inner.replace(/\\(.)/g, '$1'));
  return { name: unquoted.replace(/[\p{Cc}\u2028\u2029]+ */gu, ' '), address: bare };
});

/** A JSON list, or addresses as a mail's header has them. */
export const mailboxList = z
  .preprocess(
    (value) =>
      typeof value === 'string' && !value.trimStart().startsWith('[') ? splitAddresses(value) : value,
    json(z.array(text)),
  )
  .transform((items) =>
    items.flatMap((item) => (mailbox.safeParse(item).success ? item : splitAddresses(item))),
  )
  .pipe(z.array(mailbox));

/** A bare word is a user of the mail server, but before a name it is more likely that name's first half. */
export function mailboxListAdvice(value: string): string | undefined {
  const list = mailboxList.safeParse(value).data ?? [];
  const isSplit = list.some(({ name, address }, at) => !name && !address.includes('@') && list[at + 1]?.name);
  return isSplit
    ? 'a name that holds a comma needs double quotes, as in "Doe, Jo" <jo@example.com>'
    : undefined;
}
