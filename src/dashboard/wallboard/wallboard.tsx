import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { SECOND } from '../../lib/duration.js';
import { getAll } from '../api/client.js';
import { link } from '../api/live.js';
import { troubleOf, type Trouble } from '../api/trouble.js';
import type { ServiceView } from '../api/types.js';
import { useLive, type Loaded } from '../api/use-live.js';
import { useCell } from '../lib/cell.js';
import { now } from '../lib/clock.js';
import { capital, count, moment, plural } from '../lib/format.js';
import { Button } from '../ui/button.js';
import { Icon } from '../ui/icon.js';
import { Empty } from '../ui/layout.js';
import { fitBoard, type Size } from './fit.js';
import { Tiles } from './tiles.js';

/** Three missed readings. */
const OLD_AFTER_MS = 15 * SECOND;

const clockFace = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium', hourCycle: 'h23' });

function dataTrouble({ error, askedAt }: Loaded<unknown>): Trouble | undefined {
  const headline = 'The board is out of date';
  if (error) return { headline, detail: capital(error.message) };
  if (askedAt === undefined || Date.now() - askedAt < OLD_AFTER_MS) return undefined;
  return { headline, detail: `Last read ${moment(askedAt)}` };
}

function Board({ services, isCurrent }: { services: ServiceView[]; isCurrent: boolean }) {
  const element = useRef<HTMLDivElement>(null);
  const [size, setSize] = useState<Size>();
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setSize(entry?.contentRect));
    if (element.current) observer.observe(element.current);
    return () => observer.disconnect();
  }, []);
  const failing = services.filter(({ status }) => status !== 'passing');
  const passing = services.filter(({ status }) => status === 'passing');
  const grids = size && fitBoard(failing.length, passing.length, size);
  return (
    <div class="board" ref={element}>
      {grids && <Tiles kind="failing" services={failing} grid={grids.failing} isCurrent={isCurrent} />}
      {grids && <Tiles kind="quiet" services={passing} grid={grids.passing} isCurrent={isCurrent} />}
    </div>
  );
}

function headlineOf(services: ServiceView[]): string {
  const failing = services.filter(({ status }) => status !== 'passing').length;
  if (failing > 0) return `${count(failing)} of ${plural(services.length, 'service')} failing`;
  return services.length > 0 ? `${plural(services.length, 'service')}, all passing` : 'No services';
}

function toggleFullScreen(): void {
  void (document.fullscreenElement
    ? document.exitFullscreen()
    : document.documentElement.requestFullscreen());
}

export function Wallboard() {
  const services = useLive(() => getAll<ServiceView>('services'), []);
  const connection = useCell(link);
  const time = useCell(now);
  const { data, askedAt = 0 } = services;
  const trouble = troubleOf(connection) ?? dataTrouble(services);
  // What was read before an outage says nothing of the time after it.
  const troubledAt = useRef(0);
  if (trouble) troubledAt.current = Date.now();
  const isCurrent = !trouble && connection.state === 'live' && askedAt >= troubledAt.current;
  return (
    <main class="wallboard">
      <header>
        <a href="#/alerts" aria-label="Leave the wallboard" aria-keyshortcuts="1">
          <img src="assets/icon.svg" alt="" />
        </a>
        <h1>{isCurrent && data ? headlineOf(data) : trouble ? 'Status unknown' : 'Connecting…'}</h1>
        <time>{clockFace.format(time)}</time>
        {document.fullscreenEnabled && (
          <Button icon="expand" label="Full screen" look="plain" onClick={toggleFullScreen} />
        )}
      </header>
      {trouble && (
        <div class="alarm" role="alert">
          <Icon name="warning" />
          <div>
            <b>{trouble.headline}</b>
            <p>{trouble.detail}</p>
          </div>
        </div>
      )}
      {data?.length === 0 ? (
        <Empty icon="screen" title="No checks have arrived yet">
          <p class="soft">Each service gets a tile here as soon as one of its checks is reported.</p>
        </Empty>
      ) : (
        <Board services={data ?? []} isCurrent={isCurrent} />
      )}
    </main>
  );
}
