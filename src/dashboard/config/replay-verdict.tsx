import { DAY, HOUR, SECOND } from '../../lib/duration.js';
import type { ReplayView } from '../api/types.js';
import { useDryRun } from '../api/use-dry-run.js';
import { count, moment, plural, span } from '../lib/format.js';
import { Icon } from '../ui/icon.js';

const DAYS = 7;
const PAGES_NAMED = 5;
/** A replay costs more than a check of the form, so it waits for a longer pause in the typing. */
const TYPING_MS = SECOND / 2;

function headlineOf({ since, until, current, proposed, gainedTotal, lostTotal }: ReplayView): string {
  const isWhole = Date.parse(until) - Date.parse(since) > DAYS * DAY - HOUR;
  const period = isWhole ? `Last ${DAYS} days` : `Since the journal began, ${moment(since)}`;
  const outcome = gainedTotal + lostTotal === 0 ? 'the same' : count(proposed.pages);
  return `${period}: ${plural(current.pages, 'page')}, would have been ${outcome}`;
}

function consequencesOf({ untold, later, sooner }: ReplayView): string[] {
  const shift = ({ outages, mostMs }: ReplayView['later'], way: string) =>
    outages > 0 && `${plural(outages, 'outage')} would have been told ${way}, by up to ${span(mostMs)}.`;
  return [
    untold > 0 && `${plural(untold, 'outage')} would have reached nobody.`,
    shift(later, 'later'),
    shift(sooner, 'sooner'),
  ].filter((words) => words !== false);
}

function Pages({ title, pages, total }: { title: string; pages: ReplayView['lost']; total: number }) {
  if (total === 0) return null;
  return (
    <details>
      <summary>
        {plural(total, 'page')} {title}
      </summary>
      <ul>
        {pages.map(({ at, subject, destination, alerts }, position) => (
          <li key={position} class="clipped">
            {moment(at)}: {subject}
            {alerts > 1 && ` and ${count(alerts - 1)} more`}, to {destination}
          </li>
        ))}
        {total > pages.length && <li class="soft">and {count(total - pages.length)} more</li>}
      </ul>
    </details>
  );
}

/** What the changes would have made of the past week. It informs, and never holds Save back. */
export function ReplayVerdict({ changes }: { changes: readonly object[] }) {
  const question = { changes, since: `${DAYS}d`, limit: PAGES_NAMED };
  const { data, error, busy } = useDryRun<ReplayView>('replay', question, TYPING_MS);
  const verdict = busy ? undefined : data;
  const waiting = error && !busy ? `No replay: ${error.message}` : `Replaying the last ${DAYS} days…`;
  return (
    <section class="verdict" aria-label="Replay" aria-busy={busy}>
      <Icon name="history" />
      <div>
        <h3 aria-live="polite">{verdict ? headlineOf(verdict) : waiting}</h3>
        {verdict && (
          <>
            <p class="soft">{[...consequencesOf(verdict), verdict.warning].join(' ')}</p>
            <Pages title="lost" pages={verdict.lost} total={verdict.lostTotal} />
            <Pages title="gained" pages={verdict.gained} total={verdict.gainedTotal} />
          </>
        )}
      </div>
    </section>
  );
}
