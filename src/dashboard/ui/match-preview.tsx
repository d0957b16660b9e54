import type { AlertView, CountedPage, MatcherSpec } from '../api/types.js';
import { useDryRun } from '../api/use-dry-run.js';
import { capital, count, plural } from '../lib/format.js';
import { StatusMark } from './badge.js';

const SHOWN = 5;

/** The checks that a matcher or a configuration key selects, as the daemon judges it. */
export function MatchPreview({ rule }: { rule: { match: MatcherSpec } | { key: string; value: string } }) {
  const { data, error, busy } = useDryRun<CountedPage<AlertView>>(`checks/match?limit=${SHOWN}`, rule);
  const headline = data ? `Matches ${plural(data.total, 'check')} now` : error ? 'No preview' : 'Looking…';
  return (
    <section class="preview" aria-label="Matching checks" aria-busy={busy}>
      <h3 aria-live="polite">{headline}</h3>
      {error && <p class="soft">{capital(error.message.replace(/^bad body: (match: )?/, ''))}</p>}
      <ul>
        {data?.items.map(({ id, status, node, service, check }) => (
          <li key={id}>
            <StatusMark status={status} />
            <span class="clipped">
              {check} <span class="soft">{[service, node].filter(Boolean).join(' · ')}</span>
            </span>
          </li>
        ))}
        {data && data.total > SHOWN && <li class="soft">and {count(data.total - SHOWN)} more</li>}
      </ul>
    </section>
  );
}
