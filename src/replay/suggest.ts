/** Suggests a threshold for each noisy check, and has a replay say what it would have done. */
import type { ConfigService } from '../config/live/service.js';
import { formatDuration, MINUTE, SECOND } from '../lib/duration.js';
import { thresholdFor } from '../tracking/threshold.js';
import type { Ask, Replayer } from './replayer.js';
import type { NoisyCheck } from './report.js';

const ROUND_THRESHOLDS = [5, 10, 30]
  .map((seconds) => seconds * SECOND)
  .concat([1, 2, 3, 5, 10, 15, 30].map((minutes) => minutes * MINUTE));
/** One page that cleared by itself is no pattern. */
const FEWEST_BLIPS = 2;
const SHARE_HIDDEN = 0.9;

/** The shortest round threshold that most of the check's blips would not have held for. */
function thresholdToTry({ check, blips }: NoisyCheck, { current }: ConfigService): string | undefined {
  if (blips.length < FEWEST_BLIPS || check.sender?.holdMs !== undefined) return undefined;
  const typical = Float64Array.from(blips).sort()[Math.ceil(blips.length * SHARE_HIDDEN) - 1] ?? 0;
  const present = thresholdFor(check, current).ms;
  const ms = ROUND_THRESHOLDS.find((round) => round > Math.max(typical, present));
  return ms === undefined ? undefined : formatDuration(ms);
}

/** Fills in each check's `suggestion`, where one would have saved pages. One replay tries them all. */
export async function suggestThresholds(
  noisiest: readonly NoisyCheck[],
  config: ConfigService,
  replayer: Replayer,
  ask: Omit<Ask, 'proposed' | 'focus' | 'limit'>,
): Promise<void> {
  const trials = noisiest.flatMap((check) => {
    const { noise } = check;
    const value = thresholdToTry(check, config);
    return value === undefined
      ? []
      : { noise, key: `checks/single/${noise.subject}/change-threshold`, value };
  });
  if (trials.length === 0) return;
  const proposed = new Map([
    ...config.snapshot.values,
    ...trials.map(({ key, value }) => [key, value] as const),
  ]);
  const focus = trials.map(({ noise }) => noise.alertId);
  const { focused } = await replayer.run({ ...ask, proposed, focus, limit: 0 });
  for (const [index, { noise, key, value }] of trials.entries()) {
    const result = focused[index];
    if (!result || result.proposed.pages >= result.current.pages) continue;
    const [pagesBefore, pagesAfter] = [result.current.pages, result.proposed.pages];
    noise.suggestion = {
      key,
      value,
      pagesBefore,
      pagesAfter,
      delayed: result.later.outages,
      delayMs: result.later.mostMs,
    };
  }
}
