import { Readable } from 'node:stream';
import { z } from 'zod';
import type { ConfigService } from '../../config/live/service.js';
import type { RunningEngine } from '../../engine/start.js';
import { markUnsure } from '../../ledger/results.js';
import { MINUTE } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { LIMITS } from '../../lib/limits.js';
import { flag } from '../../lib/values.js';
import type { CheckRecord } from '../../model/record.js';
import type { Store } from '../../redis/store.js';
import { backupLines } from '../../state/backup/backup.js';
import { Restore } from '../../state/backup/restore.js';
import { route, type Route } from '../route.js';

const holdingsSchema = z.object({ keys: z.number(), silences: z.number(), alerts: z.number() });
const receiptSchema = z.object({
  restore: z.string().describe('Pass it with the next part.'),
  takenAt: z.string(),
  restored: holdingsSchema.describe('What the install holds, once the last line has arrived.').optional(),
});
export type RestoreReceipt = z.output<typeof receiptSchema>;

export function backupRoutes(store: Store, config: ConfigService, tracking: RunningEngine): Route[] {
  const { engine } = tracking;
  let backingUp = false;

  const openAlerts = () =>
    [...engine.table.active.values()].filter(({ origin, episode }) => episode && origin !== 'self').length;

  async function refuseToOverwrite(): Promise<void> {
    await engine.sync();
    const held = Object.entries({
      'open alerts': openAlerts(),
      silences: engine.policy.silences.items.length,
      'local keys': config.snapshot.layers.local.size,
    }).flatMap(([what, count]) => (count > 0 ? `${what}: ${count}` : []));
    if (held.length === 0) return;
    throw new UserError(
      `this install is in use (${held.join(', ')}); to replace all that it holds, pass --force`,
      409,
    );
  }

  async function takeOver(restore: Restore): Promise<RestoreReceipt['restored']> {
    await restore.replaceInstall();
    await config.reapplyFile();
    await engine.sync();
    // The old install may have sent what the backup still owes, so its recovery must not be left out.
    const change = (record: CheckRecord | undefined) => record?.lanes?.forEach((lane) => markUnsure(lane));
    await engine.apply(Array.from(engine.table.active.keys(), (id) => ({ id, change })));
    await tracking.refresh();
    return {
      keys: config.snapshot.entries.size,
      silences: engine.policy.silences.items.length,
      alerts: openAlerts(),
    };
  }

  return [
    route({
      method: 'GET',
      path: '/v1/backup',
      access: 'admin',
      summary: 'A backup of the whole install, secrets included, as lines of JSON',
      handle({ reply, request }) {
        if (backingUp) throw new UserError('a backup is under way; try again when it has ended', 503);
        reply.type('application/octet-stream');
        if (request.method === 'HEAD') return reply.send();
        backingUp = true;
        // Redis holds a copy of everything until the reader is done.
        reply.raw.setTimeout(MINUTE, () => reply.raw.destroy());
        const lines = Readable.from(backupLines(store), { objectMode: false });
        return reply.send(lines.once('close', () => (backingUp = false)));
      },
    }),
    route({
      method: 'POST',
      path: '/v1/restore',
      access: 'admin',
      summary: 'Replace the install with a backup, whole or in parts that end with a line',
      bodyLimit: LIMITS.restorePartBytes,
      query: z.object({ restore: z.string().optional(), force: flag.default(false) }),
      rawBody: z.string(),
      response: receiptSchema,
      async handle({ query, bytes, mayRunCommands }): Promise<RestoreReceipt> {
        if (!mayRunCommands) {
          throw new UserError(
            'a backup may hold commands, so it can be restored only from loopback, unless Tocsin is started with --allow-remote-commands',
            403,
          );
        }
        if (!query.force) await refuseToOverwrite();
        const lines = bytes
          .toString()
          .split('\n')
          .flatMap((line) => line.trim() || []);
        const restore = await (query.restore
          ? Restore.resume(store, query.restore)
          : Restore.begin(store, lines.shift() ?? ''));
        const receipt = { restore: restore.id, takenAt: restore.takenAt };
        let expectsMore = false;
        try {
          expectsMore = !(await restore.add(lines));
          return expectsMore ? receipt : { ...receipt, restored: await takeOver(restore) };
        } finally {
          if (!expectsMore) await restore.discard();
        }
      },
    }),
  ];
}
