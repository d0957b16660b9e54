import type { StatusView } from '../api/types.js';
import { capital } from '../lib/format.js';
import { Notice } from '../ui/notice.js';

/** What keeps pages from going out. A source that cannot be read has a banner of its own. */
export function Problems({ status }: { status: StatusView | undefined }) {
  const problems = status?.problems.filter(({ kind }) => kind !== 'source') ?? [];
  return problems.length > 0 ? (
    <Notice tone="critical">
      <b>Pages may not be going out.</b> {problems.map(({ message }) => `${capital(message)}.`).join(' ')}
    </Notice>
  ) : null;
}
