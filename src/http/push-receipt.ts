/** What the routes that take checks and events answer. */
import { z } from 'zod';
import { UserError } from '../lib/errors.js';
import { checkPath } from '../model/check.js';
import type { LimitsMet, Report } from '../model/report.js';
import { MOST_REJECTIONS } from '../sources/entries.js';
import type { SourceContext } from '../sources/source.js';

export const receiptSchema = z.object({
  accepted: z.number(),
  rejected: z
    .array(z.object({ index: z.number(), error: z.string() }))
    .describe('The first 100 bad entries.'),
  warning: z.string().optional(),
});

type Receipt = z.output<typeof receiptSchema>;

/** Stores a push, and adds to its receipt what the limits kept out. A push of which nothing fits gets a 429. */
export async function submitPush(context: SourceContext, report: Report, receipt: Receipt): Promise<Receipt> {
  const told: LimitsMet[] = [];
  await context.submit({ ...report, onLimits: (limits) => told.push(limits) });
  if (!told[0]) return receipt;
  const { refused, reason, warning } = told[0];
  const shown = new Set(refused.slice(0, MOST_REJECTIONS));
  const rejected = [...receipt.rejected];
  const malformed = new Set(rejected.map(({ index }) => index));
  let index = 0;
  for (const check of report.checks) {
    while (malformed.has(index)) index++;
    if (shown.has(check)) rejected.push({ index, error: `${checkPath(check)}: ${reason}` });
    index++;
  }
  const accepted = receipt.accepted - refused.length;
  if (refused[0] && accepted <= 0) throw new UserError(`${checkPath(refused[0])}: ${reason}`, 429);
  const refusal = refused.length > 0 && `${refused.length} of these checks did not fit: ${reason}`;
  return {
    accepted,
    rejected: rejected.sort((a, b) => a.index - b.index).slice(0, MOST_REJECTIONS),
    warning: [receipt.warning, refusal, warning].filter(Boolean).join('; '),
  };
}
