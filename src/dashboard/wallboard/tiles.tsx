import type { ServiceView } from '../api/types.js';
import { count, plural } from '../lib/format.js';
import { searchLink, withQuery } from '../lib/router.js';
import { Icon } from '../ui/icon.js';
import { Since } from '../ui/time.js';
import type { Grid } from './fit.js';

/** Where a name may go on to a second line. */
const WORD_END = /(?<=[\s_./-])/;

/** Without current data, what was passing is unknown. What was failing stays in sight. */
const lookOf = ({ status }: ServiceView, isCurrent: boolean) =>
  status === 'passing' && !isCurrent ? 'unknown' : status;

function Tile({ service, isCurrent }: { service: ServiceView; isCurrent: boolean }) {
  const { status, checks, warning, critical, unhandled, since } = service;
  const name = service.name || 'Node checks';
  const look = lookOf(service, isCurrent);
  const share = (warning + critical) / checks;
  const words = name.split(WORD_END);
  const sizes = {
    '--letters': String(Math.max(8, name.length)),
    '--word': String(Math.max(...words.map((word) => word.length))),
    '--share': `${100 * share}%`,
  };
  return (
    <li class={`tile ${look} ${share > 0 && share < 1 / 2 ? 'partly' : ''}`} style={sizes}>
      <a
        href={service.name ? withQuery('#/alerts', { service: name }) : searchLink('alerts', 'service', '')}
        aria-label={`${name}: ${look}`}
      >
        <span class="tile-state">
          <Icon name={look} />
          {status !== 'passing' && (isCurrent ? status : `was ${status}`)}
          {status !== 'passing' && unhandled === 0 && <span class="tile-handled">handled</span>}
        </span>
        <b>{words.flatMap((word, at) => [word, <wbr key={at} />])}</b>
        {since && (
          <span class="tile-facts">
            {count(warning + critical)} of {plural(checks, 'check')} · <Since time={since} />
          </span>
        )}
        {since && <i class="tile-share" />}
      </a>
    </li>
  );
}

interface TilesProps {
  kind: 'failing' | 'quiet';
  services: ServiceView[];
  grid: Grid;
  isCurrent: boolean;
}

/** Those that find no room share the last tile. */
export function Tiles({ kind, services, grid: { room, columns, tile }, isCurrent }: TilesProps) {
  const shown = services.length > room ? services.slice(0, room - 1) : services;
  const worstLeft = services[shown.length];
  const rest = worstLeft && lookOf(worstLeft, isCurrent);
  return (
    <ul
      class={`tiles ${kind}-tiles`}
      style={{ '--columns': String(columns), '--height': `${tile.height}px` }}
    >
      {shown.map((service) => (
        <Tile key={service.name} service={service} isCurrent={isCurrent} />
      ))}
      {rest && (
        <li class={`tile ${rest}`}>
          <a href="#/alerts">
            <span class="tile-state">
              <Icon name={rest} />
            </span>
            <b>+{count(services.length - shown.length)} more</b>
          </a>
        </li>
      )}
    </ul>
  );
}
