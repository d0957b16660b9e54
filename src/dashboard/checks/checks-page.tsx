import { useMay } from '../api/rights.js';
import type { AlertView, CountedPage, ProbeView, StatusView } from '../api/types.js';
import { useLiveGet } from '../api/use-live.js';
import { useCell } from '../lib/cell.js';
import { describeChecks } from '../lib/format.js';
import { linkWith, place, replaceQuery, withQuery } from '../lib/router.js';
import { SearchField, SelectField } from '../ui/fields.js';
import { Await, Empty, PageHead, Tabs } from '../ui/layout.js';
import { ErrorNotice } from '../ui/notice.js';
import { ShowMore, useLimit } from '../ui/show-more.js';
import { CheckRow, ProbeRow } from './check-rows.js';
import { ProbeButton } from './probe-editor.js';
import { useUptimes } from './uptime.js';

const PERIODS = [
  ['1h', 'Last hour'],
  ['24h', 'Last 24 hours'],
  ['7d', 'Last 7 days'],
  ['30d', 'Last 30 days'],
] as const;

interface ListProps {
  q: string | undefined;
  since: string;
}

function Nothing({ q, noun }: { q: string | undefined; noun: string }) {
  return q ? (
    <Empty icon="search" title={`No ${noun} matches`}>
      <a href={linkWith({ q: undefined })}>Clear the search</a>
    </Empty>
  ) : (
    <Empty icon="pulse" title={`No ${noun}s yet`}>
      <p class="soft">Add a website, a port, a certificate or a cron job, and Tocsin watches it.</p>
    </Empty>
  );
}

function AllChecks({ q, since }: ListProps) {
  const { limit, grow } = useLimit(q);
  const checks = useLiveGet<CountedPage<AlertView>>(withQuery('checks', { q, limit, order: 'worst' }));
  const awaited = useLiveGet<CountedPage<ProbeView>>(withQuery('probes', { q, limit, unreported: 'true' }));
  const uptimes = useUptimes(checks.data?.items ?? [], since);
  const isListed = ({ alertId }: ProbeView) => checks.data?.items.some(({ id }) => id === alertId);
  const waiting = awaited.data?.items.filter((probe) => !isListed(probe)) ?? [];
  return (
    <Await loaded={checks}>
      {({ items, total, next }) => (
        <>
          {uptimes.error?.status !== 0 && <ErrorNotice error={uptimes.error} />}
          <ul>
            {waiting.map((probe) => (
              <ProbeRow key={probe.id} probe={probe} />
            ))}
            {items.map((check) => (
              <CheckRow key={check.id} check={check} uptime={uptimes.data?.get(check.id)} />
            ))}
          </ul>
          {total + waiting.length === 0 && <Nothing q={q} noun="check" />}
          {next && <ShowMore shown={items.length} total={total} grow={grow} />}
        </>
      )}
    </Await>
  );
}

function Probes({ q, since }: ListProps) {
  const { limit, grow } = useLimit(q);
  const probes = useLiveGet<CountedPage<ProbeView>>(withQuery('probes', { q, limit }));
  const checks = probes.data?.items.map(({ alertId: id, status }) => ({ id, status })) ?? [];
  const uptimes = useUptimes(checks, since);
  return (
    <Await loaded={probes}>
      {({ items, total, next }) => (
        <>
          <ul>
            {items.map((probe) => (
              <ProbeRow key={probe.id} probe={probe} uptime={uptimes.data?.get(probe.alertId)} />
            ))}
          </ul>
          {total === 0 && <Nothing q={q} noun="probe" />}
          {next && <ShowMore shown={items.length} total={total} grow={grow} />}
        </>
      )}
    </Await>
  );
}

export function ChecksPage({ status }: { status: StatusView }) {
  const { item, query } = useCell(place);
  const { q, since = '24h' } = query;
  const List = item === 'probes' ? Probes : AllChecks;
  const mayAdd = useMay('admin');
  return (
    <>
      <PageHead title="Checks" about={describeChecks(status.checks)} actions={mayAdd && <ProbeButton />} />
      <Tabs
        label="Kinds of check"
        tabs={[
          { label: 'All checks', href: withQuery('#/checks', query), current: List === AllChecks },
          { label: 'Probes', href: withQuery('#/checks/probes', query), current: List === Probes },
        ]}
      />
      <section class="card" aria-label="Checks">
        <div class="toolbar">
          <SearchField
            label="Search checks"
            example="node=app-2"
            value={q ?? ''}
            onChange={(text) => replaceQuery({ q: text })}
          />
          <SelectField
            bare
            label="Period"
            value={since}
            choices={PERIODS}
            onChange={(chosen) => replaceQuery({ since: chosen })}
          />
        </div>
        <List q={q} since={since} />
      </section>
    </>
  );
}
