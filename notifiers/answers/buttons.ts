/** What Slack's and Telegram's buttons share: their labels, and the upkeep of the messages that had them. */
import { messageOf } from '../../src/lib/errors.js';
import { textList } from '../../src/lib/values.js';
import type { Response } from '../../src/model/response.js';
import type { NotificationItem, SendContext, SendResult } from '../contract.js';
import { isClosing } from '../kit/alerts.js';

export const LABELS: Readonly<Record<Response, string>> = {
  acknowledge: 'Acknowledge',
  silence: 'Silence for an hour',
};

export const responders = (what: string) =>
  ({
    schema: textList,
    description: `Who may press the buttons: ${what}. Unset, anybody in the chat.`,
  }) as const;

/** Each alert of a message keeps a copy of its post, so a long list keeps none. */
const MOST_ALERTS = 10;
const LATEST_KEPT = 2;

/** A message with buttons. */
export interface Post {
  chat: string;
  id: string;
  /** What an edit must send again. */
  text: string;
  /** How many alerts its buttons stand for. A group counts as one. */
  alerts: number;
}

type Context = Pick<SendContext, 'name' | 'notification' | 'progress' | 'saveProgress' | 'warn'>;

/** A memo is the notifier's own line, and then the posts. */
export const ownLine = (memo = '') => memo.split('\n', 1).join();
const postsIn = (memo = '') => JSON.parse(memo.split('\n')[1] ?? '[]') as Post[];

function withPost(own: string, memo: string | undefined, post: Post | undefined): string {
  const [first, ...later] = [...postsIn(memo), ...(post ? [post] : [])];
  return first ? `${own}\n${JSON.stringify([first, ...later.slice(-LATEST_KEPT)])}` : own;
}

/** The memos for the items of one message. `own` is the notifier's line, and `post` is unset with no buttons. */
export function memosAfter(
  { notification: { group } }: Context,
  items: readonly NotificationItem[],
  own: string,
  post?: Omit<Post, 'alerts'>,
): Record<string, string> {
  const open = items.filter(({ alert }) => !isClosing(alert));
  const alerts = open.filter(({ acknowledgement }) => !acknowledgement).length;
  const kept = post && !group && alerts <= MOST_ALERTS ? { ...post, alerts } : undefined;
  const memos = open.map(({ alert, memo, acknowledgement }) => [
    alert.id,
    withPost(own, memo, acknowledgement ? undefined : kept),
  ]);
  if (group) memos.push([group.id, withPost(own, group.memo, post && { ...post, alerts: 1 })]);
  return Object.fromEntries(memos) as Record<string, string>;
}

/** The posts whose every alert this notification settles, so that their buttons have no more use. */
function settledPosts({ notification: { group, items, acknowledges } }: Context): Post[] {
  if (group) return acknowledges || group.failing.length === 0 ? postsIn(group.memo) : [];
  const posts = items.flatMap(({ alert, memo }) => (acknowledges || isClosing(alert) ? postsIn(memo) : []));
  const counts = new Map<string, number>();
  return posts.filter(({ chat, id, alerts }) => {
    const count = (counts.get(`${chat} ${id}`) ?? 0) + 1;
    counts.set(`${chat} ${id}`, count);
    return count === alerts;
  });
}

function noteOf({ notification: { items, acknowledges } }: Context): string {
  const { author } = items[0]?.acknowledgement ?? {};
  if (acknowledges) return author ? `Acknowledged by ${author}.` : 'Acknowledged.';
  return items.some(({ alert }) => alert.kind === 'recovery') ? 'Recovered.' : 'Removed.';
}

type Edit = (post: Post, note: string) => Promise<unknown>;

/** Says whether every post now shows what became of its alerts. */
async function settle(context: Context, posts: readonly Post[], edit: Edit): Promise<boolean> {
  try {
    for (const post of posts) await edit(post, noteOf(context));
    return true;
  } catch (error) {
    context.warn(`an earlier message could not be updated: ${messageOf(error)}`);
    return false;
  }
}

/**
 * Sends the news, and updates the posts that it settles. A retry leaves the updates out, so that one which hangs
 * holds nothing up. `send` must save its progress, as JSON.
 */
export async function sendAndSettle(context: Context, send: () => Promise<SendResult>, edit: Edit) {
  const posts = context.progress === undefined ? settledPosts(context) : [];
  const { acknowledges, items } = context.notification;
  // The chat needs no new message about a press that it can see on the old one.
  if (acknowledges && posts.length > 0 && items.every((item) => item.acknowledgement?.via === context.name)) {
    context.saveProgress('{}');
    return (await settle(context, posts, edit)) ? 'shown on the pressed message' : send();
  }
  const result = await send();
  await settle(context, posts, edit);
  return result;
}
