import { useEffect, useErrorBoundary, useLayoutEffect } from 'preact/hooks';
import { SECOND } from '../../lib/duration.js';
import { AlertPage } from '../alerts/alert-page.js';
import { AlertsPage } from '../alerts/alerts-page.js';
import { followStream, link } from '../api/live.js';
import { rights, type Rights } from '../api/rights.js';
import { troubleOf } from '../api/trouble.js';
import type { StatusView } from '../api/types.js';
import { useLiveGet, type Loaded } from '../api/use-live.js';
import { ChecksPage } from '../checks/checks-page.js';
import { ConfigPage } from '../config/config-page.js';
import { DeliveriesPage } from '../deliveries/deliveries-page.js';
import { HistoryPage } from '../history/history-page.js';
import { useCell } from '../lib/cell.js';
import { count } from '../lib/format.js';
import { token } from '../lib/preferences.js';
import { place } from '../lib/router.js';
import { SilencesPage } from '../silences/silences-page.js';
import { DialogHost } from '../ui/dialog.js';
import { Await, Empty } from '../ui/layout.js';
import { Notice } from '../ui/notice.js';
import { Toasts } from '../ui/toast.js';
import { Wallboard } from '../wallboard/wallboard.js';
import { followKeyboard } from './keyboard.js';
import { Problems } from './problems.js';
import { Sidebar } from './sidebar.js';
import { SignIn } from './sign-in.js';

const RIGHTS_MS = 5 * SECOND;

function View({ status }: { status: StatusView }) {
  const { view, item } = useCell(place);
  if (view === 'alerts') return item ? <AlertPage key={item} id={item} /> : <AlertsPage status={status} />;
  if (view === 'checks') return <ChecksPage status={status} />;
  if (view === 'history') return <HistoryPage />;
  if (view === 'deliveries') return <DeliveriesPage status={status} />;
  if (view === 'silences') return <SilencesPage />;
  if (view === 'config') return <ConfigPage section={item} />;
  return (
    <Empty icon="unknown" title="There is no such page">
      <a href="#/alerts">Go to the alerts</a>
    </Empty>
  );
}

function TroubleBanner() {
  const trouble = troubleOf(useCell(link));
  return trouble ? (
    <Notice tone="critical">
      <b>{trouble.headline}.</b> What you see may be out of date. {trouble.detail}
    </Notice>
  ) : null;
}

function Frame({ status }: { status: Loaded<StatusView> }) {
  const { view, path } = useCell(place);
  const firing = status.data?.alerts.firing;
  useLayoutEffect(followStream, []);
  useLayoutEffect(followKeyboard, []);
  useEffect(() => void scrollTo(0, 0), [path]);
  useEffect(() => void (document.title = firing ? `(${count(firing)}) Tocsin` : 'Tocsin'), [firing]);
  if (view === 'wallboard') return <Wallboard />;
  return (
    <div class="frame">
      <Sidebar view={view} status={status.data} />
      <main>
        <TroubleBanner />
        <Problems status={status.data} />
        <Await loaded={status.data ? { data: status.data } : status}>
          {(data) => <View status={data} />}
        </Await>
      </main>
      <DialogHost />
      <Toasts />
    </div>
  );
}

function Session() {
  const status = useLiveGet<StatusView>('status');
  const allowed = useLiveGet<Rights>('access', RIGHTS_MS);
  useLayoutEffect(() => rights.set(allowed.data ?? { respond: false, admin: false }), [allowed.data]);
  const { error } = status;
  if (!error?.isRefusal) return <Frame status={status} />;
  return (
    <main class="alone">
      <SignIn
        title="Sign in to Tocsin"
        hint="The admin token allows everything, the responder’s acknowledging and silencing, and the read token only looking."
        trial="status"
        refusal={token.value || error.status === 403 ? error : undefined}
      />
    </main>
  );
}

export function App() {
  const bearer = useCell(token);
  // A page that has stopped drawing must not go on looking healthy.
  const fault: unknown = useErrorBoundary()[0];
  if (!fault) return <Session key={bearer} />;
  return (
    <main class="alone">
      <Notice tone="critical">
        <b>The dashboard has failed.</b> Reload the page. {fault instanceof Error && fault.message}
      </Notice>
    </main>
  );
}
