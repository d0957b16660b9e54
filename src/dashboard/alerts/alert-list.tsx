import type { ComponentChildren } from 'preact';
import type { AlertView, CountedPage } from '../api/types.js';
import { useLiveGet } from '../api/use-live.js';
import { withQuery, type Query } from '../lib/router.js';
import { Await } from '../ui/layout.js';
import { ShowMore, useLimit } from '../ui/show-more.js';
import { AlertRow } from './alert-row.js';
import { SelectionBar } from './selection-bar.js';

/** Without `empty`, it is the inside of a gathering, which has the selection's bar above it. */
export function AlertList({ filters, empty }: { filters: Query; empty?: ComponentChildren }) {
  const { limit, grow } = useLimit(withQuery('', filters));
  const alerts = useLiveGet<CountedPage<AlertView>>(withQuery('alerts', { ...filters, limit }));
  return (
    <Await loaded={alerts}>
      {({ items, total, next }) => (
        <>
          {empty && <SelectionBar filters={filters} total={total} />}
          <ul>
            {items.map((alert) => (
              <AlertRow key={alert.id} alert={alert} />
            ))}
          </ul>
          {total === 0 && empty}
          {next && <ShowMore shown={items.length} total={total} grow={grow} />}
        </>
      )}
    </Await>
  );
}
