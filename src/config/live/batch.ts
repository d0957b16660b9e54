/** Edits of many keys at once, as the dashboard and `config import` make them. */
import { z } from 'zod';
import { UserError } from '../../lib/errors.js';
import { changedKeys } from '../../lib/versioned-map.js';
import { errorAt, findingSchema, type Finding } from '../finding.js';
import { masker, unmask } from './masking.js';
import { shortKey } from '../keys/names.js';
import type { Review } from './review.js';
import type { ConfigService } from './service.js';
import type { Entry, Snapshot } from './snapshot.js';

const changeSchema = z.strictObject({
  key: z.string(),
  value: z.string().nullable().describe('null deletes the key. A mask keeps the secret that it stands for.'),
  index: z.int().min(0).optional().describe("Write only if this is still the key's index; 0 for a new key."),
});

export const batchSchema = z.strictObject({
  changes: z.array(changeSchema).default([]),
  dryRun: z.boolean().default(false),
  prune: z.boolean().default(false).describe('Also delete every local key that is not listed.'),
});
export type Batch = z.output<typeof batchSchema>;

const differenceSchema = z.object({
  key: z.string(),
  action: z.enum(['add', 'change', 'delete']),
  before: z.string().optional(),
  after: z.string().optional(),
});
export type Difference = z.output<typeof differenceSchema>;

export const batchResultSchema = z.object({
  applied: z.boolean(),
  difference: z.array(differenceSchema).describe("Of all but Consul's values, with secrets masked."),
  errors: z.array(findingSchema),
  warnings: z.array(findingSchema),
});
export type BatchResult = z.output<typeof batchResultSchema>;

function ownValue(entry: Entry | undefined): string | undefined {
  return entry?.source === 'consul' ? undefined : entry?.value;
}

function differenceOf({ before, after }: Review): Difference[] {
  const [maskBefore, maskAfter] = [masker(before.notifierValues), masker(after.notifierValues)];
  const keys = changedKeys(before.entries, after.entries);
  return keys.sort().flatMap((key): Difference | [] => {
    const [old, next] = [ownValue(before.entries.get(key)), ownValue(after.entries.get(key))];
    if (old === next) return [];
    const action = old === undefined ? 'add' : next === undefined ? 'delete' : 'change';
    return { key, action, before: old && maskBefore(key, old), after: next && maskAfter(key, next) };
  });
}

function plan(batch: Batch, snapshot: Snapshot) {
  const { entries } = snapshot;
  const mask = masker(snapshot.notifierValues);
  const changes = new Map<string, string | null>();
  const faults: Finding[] = [];
  for (const { key: written, value: sent, index } of batch.changes) {
    const key = shortKey(written);
    const entry = entries.get(key);
    if (index !== undefined && index !== (entry?.modifyIndex ?? 0)) {
      const what = entry ? (index === 0 ? 'created' : 'changed') : 'deleted';
      throw new UserError(`${key}: someone else has ${what} this key since it was read`, 409);
    }
    const value = sent === null ? null : unmask(key, sent, entry?.value, mask);
    if (value === undefined)
      faults.push(errorAt(key, 'holds a mask where no secret is stored; write the secret itself'));
    else changes.set(key, value);
  }
  for (const [key, { source }] of batch.prune ? entries : []) {
    if (source === 'local' && !changes.has(key)) changes.set(key, null);
  }
  return { changes, faults };
}

export function reviewBatch(config: ConfigService, batch: Batch, mayRunCommands: boolean): Promise<Review> {
  return config.edit((snapshot) => plan(batch, snapshot), { mayRunCommands, dryRun: batch.dryRun });
}

/** All or nothing. A lost check-and-set, or a value that the writer may not set, is a UserError. */
export async function applyBatch(
  config: ConfigService,
  batch: Batch,
  mayRunCommands: boolean,
): Promise<BatchResult> {
  const { dryRun } = batch;
  const review = await reviewBatch(config, batch, mayRunCommands);
  const { errors, warnings } = review;
  return { applied: !dryRun && errors.length === 0, difference: differenceOf(review), errors, warnings };
}
