import { MINUTE, SECOND } from '../../lib/duration.js';
import { AlertHistory } from '../alerts/alert-history.js';
import type { ReportView } from '../api/types.js';
import { useLiveGet } from '../api/use-live.js';
import { useCell } from '../lib/cell.js';
import { moment } from '../lib/format.js';
import { linkWith, place, withQuery } from '../lib/router.js';
import { Await, Card, PageHead, Tabs } from '../ui/layout.js';
import { ActivityChart } from './activity-chart.js';
import { Noisiest, ServiceUptimes, Totals } from './report.js';

const WEEK = { since: '7d', label: '7 days', buckets: 56 };
const PERIODS = [
  { since: '24h', label: '24 hours', buckets: 48 },
  WEEK,
  { since: '30d', label: '30 days', buckets: 60 },
];
const ROWS = 10;
/** Each reading goes through the whole journal. */
const REFRESH_MS = 30 * SECOND;
const SUGGESTING_MS = 5 * MINUTE;

/** Suggestions take a replay, so they join the list when they come. Only self-cleared pages lead to any. */
function NoisiestWithSuggestions({ path, plain }: { path: string; plain: ReportView }) {
  const advised = useLiveGet<ReportView>(path, SUGGESTING_MS).data?.noisiest;
  const noisiest = plain.noisiest.map((check) => ({
    ...check,
    suggestion: advised?.find(({ alertId }) => alertId === check.alertId)?.suggestion,
  }));
  return <Noisiest report={{ ...plain, noisiest }} />;
}

function Period({ since, buckets }: typeof WEEK) {
  const question = { since, limit: ROWS, timeZone: new Intl.DateTimeFormat().resolvedOptions().timeZone };
  const report = useLiveGet<ReportView>(
    withQuery('report', { ...question, buckets, suggest: 'false' }),
    REFRESH_MS,
  );
  return (
    <Await loaded={report}>
      {(data) => (
        <>
          <Card title="Alerts over time" about={`The journal reaches back to ${moment(data.journalSince)}.`}>
            {data.activity && <ActivityChart activity={data.activity} />}
          </Card>
          <Totals report={data} />
          <div class="columns">
            {data.noisiest.some(({ selfCleared }) => selfCleared > 0) ? (
              <NoisiestWithSuggestions path={withQuery('report', question)} plain={data} />
            ) : (
              <Noisiest report={data} />
            )}
            <ServiceUptimes report={data} />
          </div>
        </>
      )}
    </Await>
  );
}

export function HistoryPage() {
  const { query } = useCell(place);
  const period = PERIODS.find(({ since }) => since === query.since) ?? WEEK;
  const tabs = PERIODS.map((one) => ({
    label: one.label,
    href: linkWith({ since: one.since }),
    current: one === period,
  }));
  return (
    <>
      <PageHead
        title="History"
        about="What failed, who was woken, and which checks are noise."
        actions={<Tabs label="Period" tabs={tabs} />}
      />
      <Period key={period.since} {...period} />
      <AlertHistory />
    </>
  );
}
