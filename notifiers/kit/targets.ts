import { hash } from 'node:crypto';
import { messageOf } from '../../src/lib/errors.js';
import type { SendContext } from '../contract.js';
import { failureOf } from './errors.js';

/**
 * Sends to every target at once, so that one which hangs keeps nobody waiting. A retry leaves out those that have
 * the message, and one that refuses for good is only a warning so long as another was reached.
 */
export async function sendToEach(
  context: Pick<SendContext, 'notification' | 'progress' | 'saveProgress' | 'warn'>,
  targets: readonly string[],
  send: (target: string) => Promise<string>,
): Promise<string> {
  // A hash, since a target may be a secret.
  const markOf = (target: string) =>
    hash('sha256', context.notification.idempotencyKey + target).slice(0, 12);
  const earlier = context.progress?.split(' ') ?? [];
  const reached = targets.map(markOf).filter((mark) => earlier.includes(mark));
  const waiting = [...new Set(targets)].filter((target) => !reached.includes(markOf(target)));
  const answers: string[] = [];
  const errors: unknown[] = [];
  await Promise.all(
    waiting.map(async (target) => {
      try {
        answers.push(await send(target));
        reached.push(markOf(target));
        context.saveProgress(reached.join(' '));
      } catch (error) {
        errors.push(error);
      }
    }),
  );
  for (const error of errors) if (!failureOf(error).permanent) throw error;
  if (reached.length === 0) throw errors[0];
  for (const error of errors) context.warn(messageOf(error));
  return answers.join('; ') || 'everybody has it already';
}
